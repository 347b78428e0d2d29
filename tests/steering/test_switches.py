"""The ablation can still find each heuristic that it switches off."""

import pytest

from benchmarks.switches import SWITCHES


@pytest.mark.parametrize("name", SWITCHES)
def test_a_switch_names_something_that_exists(name):
    _, owner, attribute, _ = SWITCHES[name]
    assert hasattr(owner, attribute)
