"""What a case's cells mean: every edit counts, limits fix a control, and a cost is its table's."""

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.grid.build_network import network_of

# Couplers join buses 2, 3 and 4, each of which has a load, a shunt and an element of its own.
TABLES = {
    "bus": [
        [1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
        [2, 1, 20, 5, 1, 2, 1, 1, 0, 110, 1, 1.08, 0.92],
        [3, 2, 30, 6, 2, 3, 1, 1, 0, 110, 1, 1.1, 0.9],
        [4, 1, 10, 7, 0, -1, 1, 1, 0, 110, 1, 1.06, 0.9],
        [5, 1, 15, 2, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
    ],
    "gen": [[1, 0, 0, 90, -90, 1, 100, 1, 200, 0], [4, 0, 0, 40, -40, 1, 100, 1, 50, 0]],
    "branch": [
        [1, 2, 0.01, 0.1, 0.02, 90, 0, 0, 0, 0, 1, -30, 30],
        [2, 3, 0, 0, 0.01, 0, 0, 0, 0, 0, 1, -30, 30],
        [4, 3, 0, 0, 0, 0, 0, 0, 0, 0, 1, -30, 30],
        [4, 5, 0.02, 0.1, 0, 0, 0, 0, 1.02, 0, 1, -30, 30],
    ],
    "gencost": [[2, 0, 0, 3, 0.01, 10, 0, 0, 0, 0], [1, 0, 0, 3, 0, 0, 20, 100, 50, 900]],
    "dcline": [[2, 5, 1, 0, 0, 0, 0, 1, 1, 0, 10, -5, 5, -5, 5, 0, 0.01]],
}


def case_in_file(tables, path):
    lines = ["mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in tables.items():
        lines.append(f"mpc.{name} = [{'; '.join(' '.join(map(str, row)) for row in rows)}];")
    path.write_text("\n".join(lines))
    return al.load_case(path)


def problem_or_refusal(make_case, *arguments):
    try:
        network = network_of(make_case(*arguments))
    except al.CaseError as error:
        return str(error).partition(": ")[2]  # without the name of the case or file
    buses, branches, dispatch = network.buses, network.branches, network.dispatch
    arrays = [*vars(buses).values(), *vars(branches).values(), dispatch.bus, dispatch.lower, dispatch.upper]
    arrays += [network.couplings.matrix.toarray(), network.couplings.lower, network.couplings.upper]
    return [array.tolist() for array in arrays], dispatch.costs, [vars(row.form) for row in network.rows]


def edited(case, table, row, **cells):
    frame = case.tables[table].astype(float)
    frame.loc[row, list(cells)] = list(cells.values())
    return case.replace(**{table: frame})


@pytest.mark.parametrize("table", TABLES)
def test_an_edit_to_a_cell_is_the_same_edit_to_the_file(table, tmp_path):
    random = np.random.default_rng(23)
    path = tmp_path / "grid.m"
    case = case_in_file(TABLES, path)
    outcomes = set()
    rows, columns = np.shape(TABLES[table])
    for column, row in enumerate(random.integers(rows, size=columns).tolist()):
        matrix = np.array(TABLES[table], float)
        old = matrix[row, column]
        matrix[row, column] = new = random.choice([0, 1, 4, old + 1, 0.97 * old, -old])
        cell = {case.tables[table].columns[column]: new}
        of_case = problem_or_refusal(lambda row, cell: edited(case, table, row, **cell), row, cell)
        assert of_case == problem_or_refusal(case_in_file, TABLES | {table: matrix}, path), (row, cell)
        outcomes.add(str(of_case))
    assert len(outcomes) > 3


def least_losses(case):
    return al.solve(case, objective="losses")


@pytest.mark.parametrize(
    ("limits", "losses", "tap"), [((1.05, 1.05), 0.619404, 1.05), ((0, 0), 0.545384, 0.978)]
)
def test_equal_limits_fix_a_tap_unless_they_are_zero(limits, losses, tap):
    case = edited(al.load_case("case14"), "branch", 7, TAP_MIN=limits[0], TAP_MAX=limits[1])
    result = least_losses(case)
    assert result.objective == pytest.approx(losses, rel=1e-4)
    assert result.to_pandapower().trafo.loc[7, "vn_hv_kv"] == pytest.approx(tap)


@pytest.mark.parametrize(("table", "row", "control"), [("branch", 3, "SHIFT"), ("bus", 1, "BS")])
def test_equal_limits_fix_a_control_and_blank_ones_leave_it(table, row, control, tmp_path):
    case = edited(case_in_file(TABLES, tmp_path / "grid.m"), table, row, **{control: 2.0})

    def problem(**cells):
        return problem_or_refusal(lambda: edited(case, table, row, **cells))

    def limited(low, high):
        return problem(**{f"{control}_MIN": low, f"{control}_MAX": high})

    assert limited(5.0, 5.0) == problem(**{control: 5.0}) != problem(**{control: 2.0})
    assert limited(np.nan, np.nan) == problem(**{control: 2.0})
    assert f"row {row + 1}: {control}_MIN and {control}_MAX are 0, but {control} is 2" in limited(0.0, 0.0)
    assert f"row {row + 1}: {control}_MIN is above {control}_MAX" in limited(1.1, 0.9)
    assert f"{control}_MAX cannot be nan" in limited(1.0, np.nan)


def test_swapped_tap_limits_are_refused():
    with pytest.raises(al.CaseError, match="branch row 8: TAP_MIN is above TAP_MAX"):
        edited(al.load_case("case14"), "branch", 7, TAP_MIN=1.1, TAP_MAX=0.9)


def with_curve(*points):
    costs = np.zeros((3, 4 + len(points)))
    costs[:, :6] = 2, 0, 0, 2, 25, 0
    costs[0] = 1, 0, 0, len(points) // 2, *points
    return al.load_case("case9").replace(gencost=costs)


@pytest.mark.parametrize(
    "points", [(0, 0, 100, 3000, 250, 3600), (0, 0, 1, 3, 2, 5), (0, 0, 100, 3000, 200, 5997)]
)
def test_a_concave_cost_is_refused(points):
    case = with_curve(*points)
    model = al.Model(case)
    model.add(model.gen.p_mw[0] >= 20)
    for problem in (case, model):
        with pytest.raises(al.CaseError, match="gen row 1: its piecewise-linear cost is not convex"):
            al.formulate(problem)
    al.formulate(edited(case, "gen", 0, GEN_STATUS=0))


@pytest.mark.parametrize("decimals", [1, 2, 5, 15])
def test_a_line_that_rounding_makes_concave_is_accepted(decimals):
    random = np.random.default_rng(decimals)
    for _ in range(5):
        power = np.linspace(*random.uniform([10, 200], [50, 300]), 4)
        points = np.column_stack([power, random.uniform(10, 50) * power]).round(decimals)
        assert network_of(with_curve(*points.ravel())).dispatch.costs[0].line_errors


def test_a_case_carries_the_fields_that_describe_it(tmp_path):
    path = tmp_path / "grid.m"
    case_in_file(TABLES, path)
    path.write_text(path.read_text() + "\nmpc.genfuel = {'coal'; 'wind'};\nmpc.areas = [1 5];\nmpc.f = 3;")
    fields = al.load_case(path).scale_loads(2).other_fields
    assert {name: value.tolist() for name, value in fields.items()} == {
        "genfuel": [["coal"], ["wind"]],
        "areas": [[1, 5]],
    }
