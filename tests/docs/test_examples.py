"""The Python examples of each page run in order, in one namespace and an empty folder.

An `output` block is what the example before it prints. A block under `<!-- needs COMMAND -->` runs only where that
command is installed, and may be a shell block; other shell blocks are not run.
"""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(
    r"^(?:<!-- needs (?P<needs>\w+) -->\n)?```(?P<language>\w*)\n(?P<text>.*?)^```$", re.MULTILINE | re.DOTALL
)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES_WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")]


@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    source = page.read_text(encoding="utf-8")
    blocks = list(BLOCK.finditer(source))
    assert sum(block["language"] == "python" for block in blocks) == source.count("```python")

    namespace = {"__name__": "example"}
    printed = None
    for block in blocks:
        if block["needs"] and not shutil.which(block["needs"]):
            continue
        if block["language"] == "python":
            lines_above = "\n" * source.count("\n", 0, block.start("text"))  # tracebacks name the page's line
            exec(compile(lines_above + block["text"], str(page), "exec"), namespace)
            printed = capsys.readouterr().out
        elif block["language"] == "output":
            assert printed == block["text"]
        elif block["needs"]:
            subprocess.run(["sh", "-ec", block["text"]], check=True, capture_output=True)
