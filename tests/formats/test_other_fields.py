"""What a MATPOWER file holds besides the problem survives saving."""

import numpy as np
import pytest
from scipy.io import loadmat

import acopf_lasserre as al
from acopf_lasserre.formats.case_json import case_to_dict
from acopf_lasserre.formats.migrations import NEWEST_RESULT_FORMAT, migrated_case

FIELDS = """
mpc.areas = [1 5; 2 NaN];
mpc.genfuel = {'coal'; 'it''s wind'; 'ng'};
mpc.notes = 'Süd';
mpc.meta.owner.shares = [0.1 Inf];
mpc.meta.mixed = {'a', [1 2; 3 4]; {'b'}, 7};
"""


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "mine.m"
    al.load_case("case9").replace(other_fields={}).save(path)
    path.write_text(path.read_text() + FIELDS, encoding="utf-8")
    return path


def assert_has_the_fields(case):
    fields = case.other_fields
    np.testing.assert_array_equal(fields["areas"], [[1, 5], [2, np.nan]])
    assert fields["genfuel"].tolist() == [["coal"], ["it's wind"], ["ng"]]
    assert fields["notes"] == "Süd"
    assert fields["meta"]["owner"]["shares"].tolist() == [[0.1, np.inf]]
    text, matrix, cells, number = fields["meta"]["mixed"].flat
    assert [text, matrix.tolist(), cells.tolist(), number.item()] == ["a", [[1, 2], [3, 4]], [["b"]], 7]


@pytest.mark.parametrize("name", ["mine.m", "mine.mat"])
def test_saving_keeps_them(path, name):
    al.load_case(path).scale_loads(1.1).save(path.with_name(name))
    assert_has_the_fields(al.load_case(path.with_name(name)))


def test_scipy_reads_them(path):
    al.load_case(path).save(path.with_suffix(".mat"))
    mpc = loadmat(path.with_suffix(".mat"), simplify_cells=True)["mpc"]
    assert mpc["genfuel"].tolist() == ["coal", "it's wind", "ng"]


def test_a_saved_result_keeps_them(path):
    assert_has_the_fields(migrated_case(case_to_dict(al.load_case(path)), NEWEST_RESULT_FORMAT))


def test_a_name_is_never_written_as_code(path):
    before = path.read_bytes()
    with pytest.raises(al.CaseError, match="cannot be the name of a field"):
        al.load_case(path).replace(other_fields={"x = 1; y": "text"}).save(path)
    assert path.read_bytes() == before


def test_fuels_that_no_longer_fit_the_generators_are_refused(path):
    case = al.load_case(path)
    with pytest.raises(al.CaseError, match="genfuel has 3 entries for 2 generators"):
        case.replace(gen=case.gen[1:], gencost=case.gencost[1:]).save(path)
