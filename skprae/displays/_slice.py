"""A grid over two inputs, and what runs or a fitted estimator say on it."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from skprae._estimators.base import BaseCertifiedClassifier
from skprae._estimators.mixture_is import DominatingPointMixtureIS
from skprae._estimators.relu import CertifiedReLUClassifier
from skprae._estimators.unwrap import flatten
from skprae._outcomes.tables import Categories, as_numbers, as_rows
from skprae._proof.constraints import orient
from skprae._proof.dominance import DominanceIndex
from skprae._typing import Bools, Floats, Ints


class Slice:
    """Two inputs on a grid, with the others held at the row `at`."""

    def __init__(
        self,
        X: Floats,
        names: Sequence[str],
        features: Any,
        at: Any,
        limits: Any,
        resolution: int,
    ) -> None:
        check_scalar(resolution, "grid_resolution", Integral, min_val=2)
        self.columns = _read_features(features, names)
        self.names = [names[j] for j in self.columns]
        if limits is None:
            limits = [(X[:, j].min(), X[:, j].max()) for j in self.columns]
            for name, (low, high) in zip(self.names, limits, strict=True):
                if low == high:
                    raise ValueError(f"Input {name!r} is {low} in every run.")
        box = np.array(limits, dtype=np.float64)
        if box.shape != (2, 2) or not (np.diff(box) > 0).all() or np.isinf(box).any():
            raise ValueError(f"limits must be two (low, high) pairs. Got {limits!r}.")
        self.xx0, self.xx1 = np.meshgrid(
            *(np.linspace(a, b, resolution) for a, b in box)
        )
        self.rows = np.tile(at, (self.xx0.size, 1))
        self.rows[:, self.columns] = np.column_stack([self.xx0.flat, self.xx1.flat])


def _read_features(features: Any, names: Sequence[str]) -> list[int]:
    if len(names) < 2:
        raise ValueError("This plot needs at least two inputs.")
    places: dict[Any, int] = {name: j for j, name in enumerate(names)}
    places |= {j: j for j in range(len(names))}
    given = list(features) if np.ndim(features) == 1 else []
    columns = [places.get(feature, -1) for feature in given]
    if len(columns) != 2 or -1 in columns or columns[0] == columns[1]:
        raise ValueError(
            f"features must be two of {list(names)}, by name or position. "
            f"Got {features!r}."
        )
    return columns


def read_at(
    at: Any, default: Floats, names: Sequence[str], categories: Categories = ()
) -> Floats:
    """A whole row from a row, or from a mapping that changes some of `default`."""
    if at is None:
        return default
    if hasattr(at, "keys"):
        if unknown := [name for name in dict(at) if name not in names]:
            raise ValueError(f"at names {unknown}, but the inputs are {list(names)}.")
        shown = as_rows(default[None], None, categories)[0]
        at = [at.get(name, value) for name, value in zip(names, shown, strict=True)]
    row = as_numbers([at], categories)[0] if np.shape(at) == default.shape else None
    if row is None or not np.isfinite(row).all():
        raise ValueError(f"at must be {len(names)} finite numbers. Got {at!r}.")
    return row


def decide(U: Floats, safe: Floats, failed: Floats) -> Ints:
    """-1 where oriented rows are surely safe, 1 where they surely fail, else 0."""
    fails = DominanceIndex(-failed).covers(-U).astype(np.intp)
    return fails - DominanceIndex(safe).covers(U)


def final_step(estimator: Any) -> Any:
    """The estimator's last step, if it is one of ours and fitted."""
    last = flatten(estimator)[-1][0] if flatten(estimator) else estimator
    if not isinstance(last, BaseCertifiedClassifier | DominatingPointMixtureIS):
        raise TypeError(
            "estimator must be, or end in, a MonotoneHullClassifier, a "
            f"CertifiedReLUClassifier or a DominatingPointMixtureIS. Got {last!r}."
        )
    check_is_fitted(last)
    return last


def _as_fitted(step: Any, rows: Any) -> Any:
    names = getattr(step, "feature_names_in_", None)
    rows = np.asarray(rows)
    return rows if names is None else pd.DataFrame(rows, columns=names)


def predict_sets(estimator: Any, rows: Any) -> tuple[Ints, dict[str, Bools]]:
    """What the hull decides, and each calibrated network's set, by side."""
    for step, _ in flatten(estimator)[:-1]:
        rows = step.transform(_as_fitted(step, rows))
    last = final_step(estimator)
    if isinstance(last, DominatingPointMixtureIS):
        regions, outer = predict_sets(last.outer_estimator_, rows)
        return regions, predict_sets(last.inner_estimator_, rows)[1] | outer
    rows = np.asarray(rows)
    if not isinstance(last, CertifiedReLUClassifier):
        outer, inner = (last._contains(rows, side) for side in ("outer", "inner"))
        return inner.astype(np.intp) - ~outer, {}
    sides = [side for side in ("outer", "inner") if hasattr(last, f"kappa_{side}_")]
    sets = {side: last._contains(rows, side) for side in sides}
    U = orient(rows, last._kinds)
    return decide(U, last._safe_points, last._failure_points), sets


def dominating_points(estimator: Any) -> Floats | None:
    """Those of a sampler, in the units that the first step receives."""
    points = getattr(final_step(estimator), "dominating_points_", None)
    if points is None or not len(points):
        return None
    for step, _ in reversed(flatten(estimator)[:-1]):
        if not hasattr(step, "inverse_transform"):
            return None
        points = np.asarray(step.inverse_transform(points))
    return points
