"""The MATLAB subset. The expected values are those of GNU Octave 7.3."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acopf_lasserre.formats.matpower.matlab.interpreter import run_case_file
from acopf_lasserre.formats.size_limits import MatlabError

INF = np.inf
VALUES = {
    # Precedence
    "x = 1 + 2 * 3 - 8 / 4 / 2": [[6]],
    "x = [-2^2, 2^-1, 2^3^2, 2^-1^2]": [[-4, 0.5, 64, 0.25]],
    "x = 1:2 + 1": [[1, 2, 3]],
    "x = [~0 == 2, 1 | 0 & 0, 3 > 2 > 1]": [[0, 1, 0]],
    "x = [0 && missing, 1 || missing]": [[0, 1]],
    # Numbers, and the spaces that separate them
    "x = [1. .5 1e3 1.E-2 1d2 +3 -Inf inf NaN]": [[1, 0.5, 1000, 0.01, 100, 3, -INF, INF, np.nan]],
    "x = [1 -2]": [[1, -2]],
    "x = [1 - 2]": [[-1]],
    "x = [1-2 3 +4]": [[-1, 3, 4]],
    "x = [1 -2; 3 4 - 5; 6 7\n8 9]": [[1, -2], [3, -1], [6, 7], [8, 9]],
    "a = 5; x = [a (1) a(1) (a -1)]": [[5, 1, 5, 4]],
    "x = [1, 2,; 3, 4;;]": [[1, 2], [3, 4]],
    "x = [1 2 ... note ]\n 3]": [[1, 2, 3]],
    "x = [1 2 % ];\n 3 4 # it's\n]": [[1, 2], [3, 4]],
    "x = [1 2\n%{\n3 4\n%{\n%}\n5 6\n%}\n7 8]": [[1, 2], [7, 8]],
    # Arrays
    "x = 1./[2 4] .* 2.^[1 2]": [[1, 1]],
    "x = [1 2; 3 4] * [1; 1]": [[3], [7]],
    "x = [1 2] + [10; 20]": [[11, 12], [21, 22]],
    "a = [1 2]; x = [a' a.']": [[1, 1], [2, 2]],
    "x = [[], 1, zeros(1, 2); ones(1, 3)]": [[1, 0, 0], [1, 1, 1]],
    "x = [5:-2:0, 3:2, numel(0:0.1:0.3)]": [[5, 3, 1, 4]],
    "a = ones(2, 3); x = [size(a) size(a, 2) length(a) isempty(a)]": [[2, 3, 3, 3, 0]],
    "x = [sqrt(9) abs(-2) floor(-0.5) acos(1) sin(0) 1/0]": [[3, 2, -1, 0, 0, INF]],
    # Subscripts
    "a = [1 2 3; 4 5 6]; x = a(end, [end 1])": [[6, 4]],
    "a = [1 2; 3 4]; x = a(:)": [[1], [3], [2], [4]],
    "a = [1 2; 3 4]; x = a(a > 1)": [[3], [2], [4]],
    "a = [7; 8; 9]; x = a([3 1])": [[9], [7]],
    "x = find([0 1; 1 0])": [[2], [3]],
    "x = [1 2; 3 4]; x(x(:, 1) == 3, 2) = 0": [[1, 2], [3, 0]],
    "x = [1 2; 3 4]; x(1) = 0; x(2:3) = [8 9]": [[0, 9], [8, 4]],
    "x = [1 2]; x(end + 2, :) = [5; 6]": [[1, 2], [0, 0], [5, 6]],
    "x(3) = 1": [[0, 0, 1]],
    "x = [1 2; 3 4; 5 6]; x([1 3], :) = []": [[3, 4]],
    "m = [1 0] > 0; m(2) = true; a = [7 8]; x = a(m)": [[7, 8]],
    "c = {'a', 2}; c{4} = 5; x = [c{2} c{3} c{4}]": [[2, 5]],
    # A copy does not see later edits
    "a = [1 2]; a(1) = 3; x = a; a(2) = 4": [[3, 2]],
    "s.a = [1 2]; s.a(1) = 3; t = s; s.a(2) = 4; x = t.a": [[3, 2]],
    "a = [1 2]; a(1) = 3; b = a'; c = {a}; a(2) = 4; x = [b' c{1}]": [[3, 2, 3, 2]],
    "x = [1 2]; x(1) = 3; x([2 1]) = x": [[2, 3]],
    # Statements
    "if 0, x = 1; elseif [1 0], x = 2; elseif [], x = 3; else x = 4; end": [[4]],
    "[~, PV, ~, ~, BUS_I] = idx_bus; x = [PV BUS_I]": [[2, 1]],
    "[a b c d e f g h i j k l m n o p q r] = idx_brch; x = [k l r]": [[11, 14, 12]],
    "[a b c d e f g h i j k l m n o] = idx_gen(); x = [j k o]": [[10, 22, 11]],
    "define_constants; x = [VMIN PMAX ANGMAX COST]": [[13, 9, 13, 5]],
}

REFUSALS = {
    "for k = 1:3, x = k; end": "'for' is not supported",
    "disp(1)": "unsupported statement starting with 'disp'",
    "x = loadcase('case9')": "'loadcase' is neither a variable nor a supported function",
    "x += 1": "unsupported statement",
    "x = 1i": "unexpected 'i'",
    "x = sqrt(-1)": "not a real number",
    "x = (-8)^0.5": "not a real number",
    "x = [1 2] / [3 4]": "matrix form of '/'",
    "x = [1 2] + [1 2 3]": "cannot combine a 1x2 and a 1x3",
    "x = [1,,2]": "unexpected ','",
    "x = [1.2.3]": "unexpected '.3'",
    "x = [1 2": "never closed",
    "x = 'text": "never closed",
    "%{": "never closed",
    "x = (1]": "matches no opening bracket",
    "if 1": "has no 'end'",
    "x = ~NaN": "neither true nor false",
    "x = 1; y = x(0)": "subscript 0",
    "x = 1; y = x(2)": "past the end",
    "x = [1 2 3]; x(1:2) = [1 2 3]": "does not fit",
    "x = ones(2); x(1, 1) = []": "whole rows or columns",
    "x = 1; x.a = 2": "only a struct",
    "x = true; x(1) = 7": "only 0 or 1",
    "x = @sin": "function handles",
    "x = zeros(2, [])": "expected one number",
    "Inf = 5": "cannot be redefined",
    "function y = helper": "unexpected 'function'",
    # Limits
    "x = zeros(1e5)": "limit of 20,000,000 elements",
    "x = 1:1e12": "limit of 20,000,000 elements",
    "x(1e6, 1e6) = 1": "limit of 20,000,000 elements",
    "x = (1:1e5)' * (1:1e5)": "limit of 20,000,000 elements",
    "x = " + "(" * 40 + "1" + ")" * 40: "limit of 32 levels",
    "x = " + "-" * 40 + "1": "limit of 32 levels",
    "if 1, " * 40: "limit of 32 levels",
}


def value_of(code):
    return run_case_file(f"{code}\nmpc.x = x;")["x"]


@pytest.mark.parametrize("code", VALUES)
def test_value(code):
    np.testing.assert_array_equal(value_of(code).astype(float), np.array(VALUES[code], float), strict=True)


@pytest.mark.parametrize("code", REFUSALS)
def test_refusal_names_the_line_and_cause(code):
    with pytest.raises(MatlabError, match=r"^line 4: ") as caught:
        run_case_file(f"mpc.a = 1;\n\n% note\n{code}")
    assert REFUSALS[code] in str(caught.value)


@pytest.mark.parametrize("last", ["'last'", '"last"'])
def test_names_may_hold_any_punctuation(last):
    names = value_of(f"x = {{ % it's 'a' list\n 'it''s % }};';\n '';\n {last} }}")
    assert names.tolist() == [["it's % };"], [""], ["last"]]


def test_block_comment_mark_must_stand_alone():
    assert value_of("x = 1; %{\nx = 2;") == 2  # as in MATLAB; Octave opens a block here


def test_mask_stays_a_mask_when_given_a_one():
    assert value_of("m = false(1, 2); m(:) = 1; a = [7 8]; x = a(m)").tolist() == [[7, 8]]


def test_return_ends_the_file():
    assert run_case_file("function s = f()\ns.x = 1;\nif 1, return, end\ns.x = 2;\nend")["x"] == 1


@pytest.mark.parametrize(
    ("limit", "code"),
    [
        ("lexer.MAX_TOKENS", "x = 1;" * 30),
        ("bulk_tables.MAX_ARRAY_ELEMENTS", f"x = [{'1,' * 101}]"),
        ("bulk_tables.MAX_ARRAY_ELEMENTS", f"x = [{'1;' * 101} pi]"),
        ("interpreter.MAX_TOTAL_ELEMENTS", "x = ones(5);" * 5),
        ("interpreter.MAX_FIELDS", "".join(f"x.a{k} = 1;" for k in range(101))),
    ],
    ids=["tokens", "table", "rows", "work", "fields"],
)
def test_limit(monkeypatch, limit, code):
    monkeypatch.setattr(f"acopf_lasserre.formats.matpower.matlab.{limit}", 100)
    with pytest.raises(MatlabError, match="limit of 100 "):
        value_of(code)


def test_plain_rows_names_and_comments_need_few_tokens(monkeypatch):
    monkeypatch.setattr("acopf_lasserre.formats.matpower.matlab.lexer.MAX_TOKENS", 100)
    rows, names, comments = "1 2;\n" * 500, "'a';\n" * 500, "% note\n\n" * 500
    assert value_of(f"{comments} c = {{{names}}}; x = [{rows} 1/2 3;\n{rows}]").shape == (1001, 2)
    with pytest.raises(MatlabError, match=r"line 501: .*3 entries; those above have 2"):
        value_of(f"x = [{rows} 1 2 3;\n{rows}]")


def test_an_edit_does_not_cost_a_copy_of_the_table(monkeypatch):
    monkeypatch.setattr("acopf_lasserre.formats.matpower.matlab.interpreter.MAX_TOTAL_ELEMENTS", 40_000)
    edits = "".join(f"x({k}, {k}) = x({k}, {k}) + 1;" for k in range(1, 101))
    np.testing.assert_array_equal(value_of(f"x = zeros(100); {edits}"), np.eye(100))


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    rows=st.lists(st.lists(st.floats(), min_size=3, max_size=3), min_size=1, max_size=4),
    between=st.sampled_from([" ", "\t", ",", " , ", " ...\n "]),
    row_end=st.sampled_from([";", "\n", ";\n\n", ", % ]\n"]),
    first_row=st.sampled_from(["", "[];"]),
)
def test_any_layout_gives_the_same_numbers(rows, between, row_end, first_row):
    body = row_end.join(between.join(map(repr, row)) for row in rows)
    np.testing.assert_array_equal(value_of(f"x = [{first_row}{body}]"), rows)
