import pkgutil
import subprocess
import sys

import pytest

import skprae


@pytest.mark.slow
def test_every_public_submodule_loads_on_first_use():
    found = (module.name for module in pkgutil.iter_modules(skprae.__path__))
    public = [name for name in found if not name.startswith("_")]
    code = (
        "import sys, skprae;"
        "assert 'skprae.baselines' not in sys.modules;"
        f"assert set({public}) <= set(dir(skprae));"
        f"assert all(getattr(skprae, name).__all__ for name in {public});"
        "assert not hasattr(skprae, 'baseline')"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
