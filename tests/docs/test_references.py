"""What the strict site build cannot see: references from outside the manual, and from the manual to the code."""

import re
from pathlib import Path

import pytest
from markdown.extensions.toc import slugify

import acopf_lasserre
from acopf_lasserre import hierarchy, models

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "acopf_lasserre"
MANUAL = sorted((ROOT / "docs").glob("*.md"))


def read(path):
    return path.read_text(encoding="utf-8")


def anchors(page):
    return {slugify(heading, "-") for heading in re.findall(r"(?m)^#+ (.*)", read(page))}


def test_references_to_the_manual_lead_somewhere():
    sources = [
        ROOT / "README.md",
        *ROOT.glob("notebooks/*.*"),
        *ROOT.glob("scripts/*.py"),
        *PACKAGE.rglob("*.py"),
    ]
    broken = []
    for source in sources:
        for page, anchor in re.findall(r"\b(docs/[\w-]+\.md)(?:#([\w-]+))?", read(source)):
            if not (ROOT / page).exists() or (anchor and anchor not in anchors(ROOT / page)):
                broken.append((source.name, page, anchor))
    assert broken == []


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_the_files_and_definitions_that_a_page_names_exist(page):
    """A page names code as `folder/file.py`, or as `folder/file.py`: `name`, `name`."""
    missing = []
    for path, names in re.findall(r"`(\w+/[\w/]+\.py)`(?:: ((?:`\w+`(?:, )?)+))?", read(page)):
        file = ROOT / path if (ROOT / path).exists() else PACKAGE / path
        if not file.exists():
            missing.append(path)
            continue
        words = set(re.findall(r"\w+", read(file)))
        missing += [f"{path}: {name}" for name in re.findall(r"\w+", names) if name not in words]
    assert missing == []


def test_the_api_page_lists_every_public_name():
    public = {
        f"{module.__name__}.{name}"
        for module in (acopf_lasserre, hierarchy, models)
        for name in module.__all__
    }
    listed = set(re.findall(r"(?m)^::: (\S+)", read(ROOT / "docs" / "api.md")))
    assert listed == public - {"acopf_lasserre.__version__"}
