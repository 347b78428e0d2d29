"""Every public name of every release, with the calls that it took."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_every_released_call_still_binds(release):
    now = runpy.run_path(str(HERE / "public_api.py"))["public_api"]()
    pinned = HERE / "data" / f"release-{release}" / "api.json"
    for name, released in json.loads(pinned.read_text()).items():
        assert name in now
        if released is not None:
            assert_binds_as_before(name, released, now[name])


def assert_binds_as_before(name, released, now):
    """A required argument may gain a default. New arguments must have one."""
    positional = [p[:2] for p in released if p[1].startswith("POSITIONAL")]
    assert [p[:2] for p in now[: len(positional)]] == positional, name
    left = {argument: (kind, default) for argument, kind, default in now}
    for argument, kind, default in released:
        new_kind, new_default = left.pop(argument)
        assert new_kind == kind, name
        assert default in (None, new_default), name
    for kind, default in left.values():
        assert default is not None or kind.startswith("VAR"), name
