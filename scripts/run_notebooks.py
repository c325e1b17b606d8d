"""Run notebooks from top to bottom, each in a fresh kernel, and fail if a cell does. No file is changed."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

NOTEBOOKS = Path(__file__).resolve().parent.parent / "notebooks"
SECONDS_PER_CELL = 600


def runs_cleanly(path: Path) -> bool:
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        try:
            NotebookClient(nbformat.read(path, as_version=4), timeout=SECONDS_PER_CELL).execute(cwd=folder)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            print(f"{path.name}: failed\n{error}", file=sys.stderr)
            return False
    print(f"{path.name}: ok in {time.perf_counter() - start:.0f} s", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: every notebook in notebooks/")
    paths = parser.parse_args().notebooks or sorted(NOTEBOOKS.glob("*.ipynb"))
    failed = [path for path in paths if not runs_cleanly(path)]
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
