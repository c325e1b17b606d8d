"""Draw the README's picture: python scripts/readme_picture.py"""

from pathlib import Path

import acopf_lasserre as al

PICTURE = Path(__file__).parents[1] / "docs" / "rounds.png"


def main() -> None:
    result = al.solve("case9mod")
    last = len(result.records)
    result.plot_rounds(sorted({1, (1 + last) // 2, last})).savefig(PICTURE, dpi=130)


if __name__ == "__main__":
    main()
