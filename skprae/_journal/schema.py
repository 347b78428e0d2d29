"""The one schema of all that is stored: dataclasses as plain data, field by field.

A field is stored because it is declared, and is read back by its annotation. Give a new
one a default, and the files of earlier formats open with that.
"""

from collections.abc import Sequence
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from skprae._typing import Floats

FORMAT_VERSION = 3


def to_plain(value: Any) -> Any:
    """What strict JSON holds. It has no NaN or infinity: they are null and "inf"."""
    if is_dataclass(value):
        return to_plain(values_of(value, type(value)))
    if isinstance(value, dict):
        if value and all(isinstance(key, str) for key in value):
            return {key: to_plain(item) for key, item in value.items()}
        return to_plain(sorted(value.items()))
    if isinstance(value, (list, tuple)):
        return [to_plain(item) for item in value]
    if not isinstance(value, (float, np.ndarray)):
        return value
    array = np.asarray(value, dtype=np.float64)
    plain = array.astype(object)
    plain[np.isnan(array)] = None
    plain[array == np.inf] = "inf"
    plain[array == -np.inf] = "-inf"
    return plain.tolist()


def values_of(source: Any, cls: Any, skip: Sequence[str] = ()) -> dict[str, Any]:
    """By name, what `source` has for the arguments of the dataclass `cls`."""
    names = [one.name for one in fields(cls) if one.init and one.name not in skip]
    return {name: getattr(source, name) for name in names}


def from_plain(hint: Any, plain: Any, version: int = FORMAT_VERSION) -> Any:
    """The inverse of `to_plain`. ``Annotated[T, read]`` is read by ``read(plain)``."""
    origin, parts = get_origin(hint), get_args(hint)
    if hint == Floats:
        return np.array(plain, dtype=np.float64)
    if origin is Annotated:
        return parts[1](plain)
    if origin in (Union, UnionType):
        return from_plain(_member(parts, plain), plain, version)
    if origin is dict:
        key, item = parts
        pairs = dict(plain).items()
        return {from_plain(key, k): from_plain(item, x, version) for k, x in pairs}
    if origin in (list, tuple, Sequence):
        if origin is not tuple or parts[-1] is ...:
            parts = parts[:1] * len(plain)
        items = (from_plain(*pair, version) for pair in zip(parts, plain, strict=True))
        return list(items) if origin is list else tuple(items)
    if isinstance(hint, type) and is_dataclass(hint):
        return hint(**read_fields(hint, plain, version))
    if hasattr(hint, "_fields"):  # A named tuple.
        return hint._make(map(from_plain, _hints(hint).values(), plain))
    if hint is float and plain is None:
        return np.nan
    return hint(plain) if hint in (bool, int, float, str) else plain


def read_fields(
    cls: Any, plain: dict[str, Any], version: int, skip: Sequence[str] = ()
) -> dict[str, Any]:
    """The arguments of a dataclass. Only an earlier format may lack any of them."""
    values = {}
    for one in fields(cls):
        required = one.default is MISSING and one.default_factory is MISSING
        expected = required or version == FORMAT_VERSION or one.name in plain
        if one.init and expected and one.name not in skip:
            hint = _hints(cls)[one.name]
            values[one.name] = from_plain(hint, plain[one.name], version)
    return values


def shaped(array: Floats, *shape: int) -> Floats:
    """Check a stored array's shape, or restore it: an empty list has lost its own."""
    result = array.reshape(shape)
    if array.size and result.shape != array.shape:
        raise ValueError(f"an array has shape {array.shape}, not {result.shape}")
    return result


@cache
def _hints(cls: Any) -> dict[str, Any]:
    return get_type_hints(cls, include_extras=True)


def _member(union: tuple[Any, ...], plain: Any) -> Any:
    """None or a dict is read as that, and anything else as the union's first type."""
    kind = dict if plain == [] else type(plain)  # An empty dict is stored as no pairs.
    same = (one for one in union if (get_origin(one) or one) is kind)
    return next(same, union[0]) if kind in (NoneType, dict) else union[0]
