"""The names that keys form are those that certificates store."""

import pytest

from acopf_lasserre.grid.keys import OWN_CONSTRAINT, OWN_VARIABLE, Element, Key, stored_key

NAMES = {
    "vm[night:4/8].max": Key("vm", Element(4, network="night", feeds=8), "max"),
    "current_cut_to[2]": Key("current_cut", Element(2, "to")),
    "angle_min_reference[7]": Key("angle_min", Element(7, "reference")),
    "cost_pg[1].line[3]": Key("cost_pg", Element(1), "line", "[3]"),
    "pg[1].min*pg[2].max": Key("pg", Element(1), "min", "*pg[2].max"),
    "qg[1]+qg[2].min": Key("qg", Element(1), "min", merged=(Key("qg", Element(2)),)),
    "tie.max": Key("tie.max"),
    "tie[north]": Key("tie[north]"),
}


@pytest.mark.parametrize(("name", "key"), NAMES.items())
def test_a_key_forms_its_name_and_is_read_back(name, key):
    assert str(key) == name
    assert stored_key(name) == key


def test_a_users_names_stay_apart_from_the_standard_ones():
    assert str(Key(OWN_CONSTRAINT, "vm[3]")) == "constraint:vm[3]"
    assert str(Key(OWN_VARIABLE, "pg[1]", "max")) == "variable:pg[1].max"
