"""Run notebooks from top to bottom, each in a fresh kernel, and fail if a cell does."""

import argparse
import base64
import io
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from PIL import Image

NOTEBOOKS = Path(__file__).resolve().parent.parent / "notebooks"
SECONDS_PER_CELL = 600
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def runs_cleanly(path: Path, *, save: bool) -> bool:
    start = time.perf_counter()
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=SECONDS_PER_CELL, record_timing=False, coalesce_streams=True)
    with tempfile.TemporaryDirectory() as folder:
        try:
            client.execute(cwd=folder)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            print(f"{path.name}: failed\n{error}", file=sys.stderr)
            return False
    if save:
        prepare_for_storing(notebook)
        nbformat.write(notebook, path)
    print(f"{path.name}: ok in {time.perf_counter() - start:.0f} s", flush=True)
    return True


def prepare_for_storing(notebook: nbformat.NotebookNode) -> None:
    """Shrink the figures, and drop what tells of this machine: its versions, and warnings with their paths."""
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        cell.metadata = {}
        if cell.cell_type != "code":
            continue
        cell.outputs = [output for output in cell.outputs if is_worth_storing(output)]
        for output in cell.outputs:
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = with_palette(output.data["image/png"])


def is_worth_storing(output: nbformat.NotebookNode) -> bool:
    is_cleared_progress = output.get("data") == {"text/plain": ""}
    return output.get("name") != "stderr" and not is_cleared_progress


def with_palette(png: str) -> str:
    """A base64 PNG in 256 colours, at about a third of its size."""
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    smaller = io.BytesIO()
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: every notebook in notebooks/")
    parser.add_argument("--save", action="store_true", help="store the outputs in the notebooks that run")
    arguments = parser.parse_args()
    paths = arguments.notebooks or sorted(NOTEBOOKS.glob("*.ipynb"))
    failed = [path for path in paths if not runs_cleanly(path, save=arguments.save)]
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
