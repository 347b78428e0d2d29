"""No entry point drops an argument on its way to the settings."""

import inspect
import sys

import pytest

from skprae import Study, certify, certify_quantile, explore
from skprae._entry_points.settings import Settings


class HaltError(Exception):
    pass


@pytest.mark.parametrize("entry", [certify, certify_quantile, explore, Study])
def test_each_argument_arrives_under_its_own_name(entry, monkeypatch):
    def halt(**arguments):
        raise HaltError(Settings(**arguments))

    monkeypatch.setattr(sys.modules[entry.__module__], "Settings", halt)
    names = inspect.signature(entry).parameters
    given = {name: i + 0.5 for i, name in enumerate(names)}
    with pytest.raises(HaltError) as caught:
        entry(**given)
    for name in given.keys() - {"simulator", "return_outcomes"}:
        assert getattr(caught.value.args[0], name) == given[name]
