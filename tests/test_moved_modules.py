"""A pickle finds a class whose module has moved."""

import pickle
import sys
from importlib import import_module

import pytest

import skprae
from skprae._legacy.pickles import MOVED


def test_a_class_is_found_though_its_package_has_gone(monkeypatch):
    old = "skprae._gone.hull"
    with pytest.raises(ModuleNotFoundError):
        import_module(old)
    monkeypatch.setitem(MOVED, old, skprae.MonotoneHullClassifier.__module__)
    try:
        found = pickle.loads(f"c{old}\nMonotoneHullClassifier\n.".encode())
    finally:
        del sys.modules[old], sys.modules["skprae._gone"], skprae._gone
    assert found is skprae.MonotoneHullClassifier


def test_each_row_leads_from_a_module_that_has_gone_to_one_that_is_here():
    for old, new in MOVED.items():
        assert import_module(new).__name__ == new
        assert import_module(old).__file__ == import_module(new).__file__
