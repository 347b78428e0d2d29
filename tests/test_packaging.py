import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[1]


def versions(lines):
    requirements = [Requirement(line) for line in lines if line[:1].isalpha()]
    return {r.name: Version(s.version) for r in requirements for s in r.specifier}


def test_oldest_constraints_are_the_declared_minimums():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = versions(
        project["dependencies"] + extras["plot"] + extras["dask"] + extras["test"]
    )
    pinned = versions((ROOT / "constraints-oldest.txt").read_text().splitlines())
    assert pinned.pop("torch") >= declared.pop("torch")
    assert pinned == declared


@pytest.mark.parametrize(
    "path",
    [
        "",
        ".baselines",
        ".displays",
        ".distributions",
        ".exceptions",
        ".planning",
        ".problems",
    ],
)
def test_every_public_name_is_in_the_manual(path):
    listed = (ROOT / "doc" / "api.rst").read_text().split()
    names = set(import_module(f"skprae{path}").__all__) - {"__version__"}
    assert names <= set(listed)
