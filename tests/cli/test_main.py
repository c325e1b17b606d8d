"""The command as a whole: start-up, the case list and bad input."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import acopf_lasserre as al
from acopf_lasserre.cli.main import main

CHECKOUT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "acopf_lasserre"]


def refusal(capsys, *arguments):
    """The single line with which the command refuses the arguments."""
    assert main([str(argument) for argument in arguments]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    (line,) = err.splitlines()
    assert line.startswith("acopf-lasserre: error: ")
    return line


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"], ["--version"], ["cases"]])
def test_light_commands_import_no_numerical_library(arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    finished = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in finished.stderr.splitlines()}
    assert finished.stdout
    assert "argparse" in imported
    assert not imported & {
        "numpy",
        "scipy",
        "pandas",
        "numba",
        "pandapower",
        "networkx",
        "clarabel",
        "pounce",
    }


def test_every_public_name_resolves():
    for name in set(al.__all__) - {"__version__"}:
        assert getattr(al, name).__name__ == name
    assert set(al.__all__) <= set(dir(al))
    assert not hasattr(al, "no_such_name")


def test_cases_lists_bundled_and_matpower_names(capsys):
    assert main(["cases"]) == 0
    names = {line.split()[0] for line in capsys.readouterr().out.splitlines()}
    assert {"case14", "case300", "wb5", "case9mod", "pglib_opf_case5_pjm"} <= names


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    finished = subprocess.run([*COMMAND, "cases"], cwd=CHECKOUT, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (finished.returncode, finished.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--gap", "-1"),
        ("--gap", "nan"),
        ("--gap", "1%"),
        ("--time-limit", "0"),
        ("--max-rounds", "0"),
        ("--max-order", "1.5"),
        ("--solver", "mosek"),
        ("--colour", "red"),
    ],
)
def test_a_bad_option_is_named(capsys, option, value):
    assert option in refusal(capsys, "solve", "case9", option, value)


def test_a_command_is_required(capsys):
    assert "COMMAND" in refusal(capsys)


def test_a_misspelt_name_gets_a_suggestion(capsys):
    assert "case118" in refusal(capsys, "solve", "cse118")


def test_a_missing_file_is_named_without_reading_markup(capsys, tmp_path):
    assert "[bold]:smile:.m" in refusal(capsys, "solve", tmp_path / "[bold]:smile:.m")


def test_control_characters_do_not_reach_the_terminal(capsys):
    assert refusal(capsys, "solve", "case9", "two\nlines\x1b[2J").isprintable()


def test_a_malformed_file_is_named(capsys, tmp_path):
    path = tmp_path / "cut.m"
    path.write_text("function mpc = cut\nmpc.baseMVA = 100;\nmpc.bus = [\n1 3 0")
    assert "cut.m" in refusal(capsys, "solve", path)


@pytest.mark.parametrize("output", ["missing/result.json", "."])
def test_a_bad_output_path_is_refused_before_the_case_is_read(capsys, tmp_path, output):
    assert "cannot write" in refusal(capsys, "solve", "no_such_case", "--json", tmp_path / output)
    assert not list(tmp_path.iterdir())


def test_the_input_is_never_overwritten(capsys, tmp_path):
    path = tmp_path / "mine.m"
    path.write_text("precious")
    assert "is the input file" in refusal(capsys, "solve", path, "--json", path)
    assert path.read_text() == "precious"
