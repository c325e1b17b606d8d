"""Draw the README's picture: python scripts/readme_picture.py"""

from pathlib import Path

import acopf_lasserre as al

PICTURE = Path(__file__).parents[1] / "docs" / "rounds.png"


def main() -> None:
    al.solve("case9mod").plot_rounds().savefig(PICTURE, dpi=130)


if __name__ == "__main__":
    main()
