"""Reading ``monotonic_cst``, and turning each kind of entry into larger-is-worse."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Literal, cast

import numpy as np

from skprae._typing import Bools, Floats, Ints

Kind = Literal[1, -1, 0, "abs", "outward", "inward", "negligible"]
WORDS = ("abs", "outward", "inward", "negligible")
_WORDS_FOR_TABLES = ("abs", "outward")


def read_constraints(
    monotonic_cst: Any,
    n_features: int,
    names: Sequence[str] | None = None,
    constants: Sequence[str] = (),
    words: Sequence[str] = _WORDS_FOR_TABLES,
) -> list[Kind]:
    """One checked entry a feature. None means that all increase.

    A dict may leave out `constants`, of which every entry is true. `words` are the
    entries besides signs that the caller can deal with.
    """
    if monotonic_cst is None:
        return [1] * n_features
    defaults = dict.fromkeys(constants, 1)
    entries = one_for_each_feature(
        "monotonic_cst", monotonic_cst, n_features, names, defaults
    )
    labels: list[int | str] = [
        *(range(n_features) if names is None else map(str, names))
    ]
    return [_read_entry(*pair, words) for pair in zip(entries, labels, strict=True)]


def one_for_each_feature(
    argument: str,
    given: Any,
    n_features: int,
    names: Sequence[str] | None,
    defaults: Mapping[str, Any],
) -> list[Any]:
    """The entries of a list, or of a dict by name, in the order of the features."""
    if hasattr(given, "to_dict") and names is not None:
        given = given.to_dict()  # A Series goes by label, not by place.
    if isinstance(given, Mapping):
        return _by_name(argument, {**defaults, **given}, names)
    if isinstance(given, str) or not np.iterable(given):
        raise ValueError(
            f"{argument} must be a list with one entry a feature, or a dict by "
            f"feature name. Got {given!r}."
        )
    if len(entries := list(given)) != n_features:
        raise ValueError(
            f"{argument} has {len(entries)} entries, but there are "
            f"{n_features} features."
        )
    return entries


def _by_name(
    argument: str, entries: Mapping[Any, Any], names: Sequence[str] | None
) -> list[Any]:
    if names is None:
        raise ValueError(
            f"{argument} is a dict, but the inputs have no feature names. "
            "Name the inputs, or give a list."
        )
    known = [str(name) for name in names]
    if unknown := [name for name in entries if name not in known]:
        raise ValueError(f"{argument} names {unknown}, but the inputs are {known}.")
    # A silent default would either assume too much or make the bounds useless.
    if missing := [name for name in known if name not in entries]:
        hint = " Use 0 to assume nothing." if argument == "monotonic_cst" else ""
        raise ValueError(f"{argument} has no entry for {missing}.{hint}")
    return [entries[name] for name in known]


def _read_entry(entry: Any, label: int | str, words: Sequence[str]) -> Kind:
    if isinstance(entry, str) and entry in words:
        return cast(Kind, str(entry))
    if isinstance(entry, Real) and not isinstance(entry, bool) and entry in (1, -1, 0):
        return cast(Kind, int(float(entry)))
    listed = f"{', '.join(map(repr, words[:-1]))} or {words[-1]!r}"
    known = isinstance(entry, str) and entry in WORDS
    raise ValueError(
        f"monotonic_cst for feature {label!r} must be 1, -1, 0, {listed}. Got {entry!r}"
        + (", which only certify and its relatives take. Give 0." if known else ".")
    )


def source_features(kinds: Sequence[Kind]) -> Ints:
    """For each column that `orient` puts out, the feature that it comes from."""
    widths: dict[Kind, int] = {0: 2, "outward": 2, "inward": 2, "negligible": 0}
    return np.repeat(np.arange(len(kinds)), [widths.get(kind, 1) for kind in kinds])


def columns_with(kinds: Sequence[Kind], *wanted: Kind) -> Bools:
    """For each column that `orient` puts out, whether its entry is one of these."""
    return np.array([kind in wanted for kind in kinds])[source_features(kinds)]


def orient(
    X: Floats, kinds: Sequence[Kind], center: Floats | float = 0.0, exact: bool = False
) -> Floats:
    """Columns in which one row is at or above another just when it is no safer.

    ``"outward"`` becomes the distances above and below the centre, and ``"inward"``
    their negatives. ``0`` becomes (x, -x), so that only equal values compare, and
    ``"negligible"`` is left out. With ``exact``, distances are not shifted by the
    centre, which could round different values into a tie.
    """
    centers = np.broadcast_to(center, len(kinds))
    out = np.empty((len(X), len(source_features(kinds))))
    at = 0
    for x, kind, c in zip(X.T, kinds, centers, strict=True):
        if kind == "negligible":
            continue
        if kind == "abs":
            columns = [np.abs(x - c)]
        elif kind == "outward" or kind == "inward":
            shift, way = 0.0 if exact else c, 1 if kind == "outward" else -1
            sides = np.maximum(x, c) - shift, shift - np.minimum(x, c)
            columns = [way * side for side in sides]
        else:
            columns = [kind * x] if kind else [x, -x]
        for column in columns:
            out[:, at] = column
            at += 1
    return out


def unorient(U: Floats, kinds: Sequence[Kind], center: Floats | float = 0.0) -> Floats:
    """The inverse of `orient`. An "abs" input comes back above its centre."""
    first = np.unique(source_features(kinds), return_index=True)[1]
    X, centers = U[:, first], np.broadcast_to(center, len(kinds))
    for j, kind in enumerate(kinds):
        if kind == "outward":
            X[:, j] -= U[:, first[j] + 1]
        if kind in ("abs", "outward"):
            X[:, j] += centers[j]
        elif kind == -1:
            X[:, j] *= -1
    return X
