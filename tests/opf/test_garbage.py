"""A search freezes the old objects, unless its caller does."""

import threading
from unittest.mock import Mock

import pytest

from acopf_lasserre.opf import garbage
from acopf_lasserre.opf.garbage import collecting_only_new_objects


@pytest.fixture
def gc(monkeypatch):
    monkeypatch.setattr(garbage, "_CALLER_FREEZES", threading.Event())
    monkeypatch.setattr(garbage, "gc", Mock())
    return garbage.gc


def test_the_outermost_search_freezes_and_thaws_even_if_it_fails(gc):
    gc.get_freeze_count = lambda: gc.freeze.call_count - gc.unfreeze.call_count
    for searches in (1, 2):
        with pytest.raises(KeyboardInterrupt), collecting_only_new_objects():
            with collecting_only_new_objects():
                pass
            assert gc.get_freeze_count() == 1
            raise KeyboardInterrupt
        assert gc.freeze.call_count == gc.unfreeze.call_count == searches


def test_a_callers_frozen_objects_stay_so_and_are_counted_once(gc):
    gc.get_freeze_count.return_value = 400_000
    for _ in range(3):
        with collecting_only_new_objects():
            pass
    assert [name for name, *_ in gc.method_calls] == ["get_freeze_count"]
