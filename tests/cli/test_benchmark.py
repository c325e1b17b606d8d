import math
import sys
from dataclasses import replace

import pytest

from scripts import benchmark
from scripts.benchmark import Run, contradiction, miss_first_order, miss_optimal

REFERENCES = benchmark.read_references()
PJM = REFERENCES["pglib_opf_case5_pjm"]


def run(**values):
    return Run("case", seconds=1.0, peak_mb=1.0, **values)


def test_suites_have_their_sizes_and_a_reference_for_every_case():
    suites = benchmark.named_suites(REFERENCES)
    sizes = {name: len(set(suite.cases)) for name, suite in suites.items()}
    assert sizes == {"main": 21, "first-order": 63, "pglib": 54, "large": 6, "scale": 4}
    assert all(REFERENCES[case].cost for suite in suites.values() for case in suite.cases)


def test_a_bound_above_a_feasible_cost_is_a_contradiction():
    assert contradiction(run(bound=17551.89), PJM) is None
    assert "17551.891094" in contradiction(run(bound=17551.8912), PJM)
    assert "bound above" in contradiction(run(bound=5296.72), REFERENCES["case9"])
    assert "bound above" in contradiction(run(status="infeasible", bound=math.inf), REFERENCES["case9"])


def test_a_rounded_reference_allows_for_its_rounding():
    five_digits = replace(REFERENCES["pglib_opf_case1888_rte"], proved_upper=math.inf)  # 1.4025e+06
    assert contradiction(run(bound=1402540), five_digits) is None
    assert "bound above" in contradiction(run(bound=1402560), five_digits)


def test_a_cost_below_a_proved_bound_is_a_contradiction():
    assert "cost below" in contradiction(run(cost=17551.8), PJM)


def test_targets():
    assert miss_first_order(run(cost=17551.9, bound=16635.7), PJM) is None
    assert miss_first_order(run(cost=17551.9, bound=16635.5), PJM) == "weak bound"
    assert miss_first_order(run(bound=16635.7), PJM) == "no feasible point"
    assert miss_optimal(run(status="optimal", cost=17551.9), PJM) is None
    assert miss_optimal(run(status="feasible", cost=17551.9), PJM) == "not optimal"
    assert "cost differs" in miss_optimal(run(status="optimal", cost=17560.0), PJM)


@pytest.mark.skipif(sys.platform == "win32", reason="peak memory is read with wait4")
def test_a_failed_process_becomes_a_row_with_its_cause():
    suite = benchmark.named_suites(REFERENCES)["main"]
    failed = benchmark.run_case("no_such_case", suite, threads=1)
    check = benchmark.table_row(failed, benchmark.Reference(), suite)["Check"]
    assert check.startswith("ERROR: exit code 2")
    assert "no_such_case" in check
    assert failed.peak_mb > 1
