"""List the public names of the installed skprae, with their signatures.

``python tests/public_api.py`` prints them as JSON, to pin a new release.
"""

import inspect
import json
from importlib import import_module

MODULES = ["baselines", "displays", "distributions", "exceptions", "planning"]


def parameters(member):
    """[name, kind, default] for each parameter, or None if there is no signature."""
    try:
        found = inspect.signature(member).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in found
    ]


def members(cls):
    names = {*dir(cls), *getattr(cls, "__annotations__", ())}
    for base in cls.__mro__:
        if not base.__module__.startswith("skprae"):
            # What scikit-learn or Python adds differs between their releases.
            ours = (vars(c) for c in cls.__mro__ if c.__module__.startswith("skprae"))
            names -= set(vars(base)).difference(*ours)
    return sorted(name for name in names if not name.startswith("_"))


def public_api():
    api = {}
    for path in ["skprae", *(f"skprae.{name}" for name in [*MODULES, "problems"])]:
        module = import_module(path)
        for name in module.__all__:
            item = getattr(module, name)
            api[f"{path}.{name}"] = parameters(item)
            for member in members(item) if inspect.isclass(item) else ():
                api[f"{path}.{name}.{member}"] = parameters(getattr(item, member, None))
    return api


if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in public_api().items())
    print("{\n" + ",\n".join(lines) + "\n}")
