"""From the ``estimator`` of the sampler to its fitted outer and inner sets."""

import copy
import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)
from sklearn.utils.validation import check_is_fitted, validate_data

from skprae._deep_prae.dominating.convex import ConvexPart
from skprae._deep_prae.dominating.regions import Region, View
from skprae._estimators.hull import MonotoneHullClassifier
from skprae._estimators.orienter import MonotoneOrienter
from skprae._estimators.relu import CertifiedReLUClassifier
from skprae._estimators.tables import NEVER_IMPUTE
from skprae._models.readers.pipelines import center_and_scale
from skprae._proof.claim import read_convex
from skprae._proof.constraints import source_features
from skprae._typing import Bools, Floats
from skprae.exceptions import MonotonicityWarning

# Exact types: a subclass may transform in any way.
_STEPS = (StandardScaler, MinMaxScaler, MaxAbsScaler, RobustScaler, MonotoneOrienter)


def flatten(estimator: Any, frozen: bool = False) -> list[tuple[Any, bool]]:
    """The working steps in order, each with whether it is frozen."""
    if isinstance(estimator, FrozenEstimator):
        return flatten(estimator.estimator, True)
    if isinstance(estimator, Pipeline):
        return [pair for _, step in estimator.steps for pair in flatten(step, frozen)]
    return (
        [] if estimator is None or estimator == "passthrough" else [(estimator, frozen)]
    )


def classifier_of(estimator: Any) -> Any:
    """The last step."""
    return flatten(estimator)[-1][0]


def check_certifiable(estimator: Any, tolerance: float) -> None:
    """Refuse, before any fitting, an estimator whose sets we cannot bound."""
    *steps, (last, frozen) = flatten(estimator) or [(estimator, False)]
    if not isinstance(last, (MonotoneHullClassifier, CertifiedReLUClassifier)):
        raise TypeError(
            "estimator must be, or end in, a CertifiedReLUClassifier or a "
            f"MonotoneHullClassifier. {last!r} cannot be certified."
        )
    if frozen:
        check_is_fitted(last)
    if frozen and tolerance:
        raise ValueError(
            "A frozen classifier trusts every run that it was fitted to, so it cannot "
            "be used with a tolerance. Give it unfrozen."
        )
    for step, step_is_frozen in steps:
        if type(step).__name__.endswith("Imputer"):
            raise ValueError(
                f"The Pipeline step {step!r} cannot be certified. {NEVER_IMPUTE}"
            )
        if type(step) not in _STEPS or getattr(step, "clip", False):
            raise ValueError(
                f"The Pipeline step {step!r} cannot be certified. A step must be "
                "affine in each feature, since clipping, bending or mixing features "
                "changes the distribution or the order. These are accepted: "
                f"{', '.join(kind.__name__ for kind in _STEPS)}. "
                "A NormalScoreTransformer goes in front of DominatingPointMixtureIS."
            )
        if frozen and not step_is_frozen:
            raise ValueError(
                f"The classifier is frozen but the step {step!r} would be fitted "
                "again, which moves its sets. Freeze the whole Pipeline."
            )


def fit_sides(
    estimator: Any, X: Any, y: Any, near: Bools | None, seed: int
) -> tuple[Any, Any]:
    """A fitted estimator for the outer side, and one for the inner.

    Under a tolerance, `near` marks the rows that lie within it.
    """
    outer = _fit_side(estimator, "outer", X, y, near, seed)
    with warnings.catch_warnings():  # These have just been given.
        warnings.simplefilter("ignore", MonotonicityWarning)
        warnings.filterwarnings("ignore", "monotonic_cst leaves out")
        return outer, _fit_side(estimator, "inner", X, y, near, seed)


def _fit_side(
    estimator: Any, side: str, X: Any, y: Any, near: Bools | None, seed: int
) -> Any:
    frozen = flatten(estimator)[-1][1]
    fitted = copy.deepcopy(estimator) if frozen else clone(estimator)
    classifier = classifier_of(fitted).set_params(side=side)
    is_network = isinstance(classifier, CertifiedReLUClassifier)
    if not frozen:
        if is_network and classifier.random_state is None:
            classifier.set_params(random_state=seed)
        X = X.copy()  # A scaler with copy=False writes over it.
        return fitted.fit(X, y) if near is None else _fit_tolerant(fitted, X, y, near)
    # A frozen step would otherwise never look at X, nor notice its columns.
    first = flatten(fitted)[0][0]
    X = X if hasattr(first, "feature_names_in_") else np.asarray(X)
    validate_data(first, X, reset=False, skip_check_array=True)
    if is_network and not hasattr(classifier, f"kappa_{side}_"):
        getattr(classifier, f"calibrate_{side}")()  # On the copy, from its own runs.
    return fitted


def _fit_tolerant(estimator: Any, X: Any, y: Any, near: Bools) -> Any:
    """A Pipeline would not pass `near` on, so its steps are fitted one by one."""
    *steps, (classifier, _) = flatten(estimator)
    for step, frozen in steps:
        X = step.transform(X) if frozen else step.fit_transform(X)
    convex, names = getattr(classifier, "convex", False), getattr(X, "columns", None)
    scales = read_convex(convex, X.shape[1], names) or ()
    for step, _ in steps:
        for kind in step._kinds if isinstance(step, MonotoneOrienter) else ():
            if kind == "abs" or (kind == "outward" and scales):
                raise ValueError(
                    f"The Pipeline step {step!r} makes a move of its own with "
                    f"{kind!r}, and a tolerance covers only one. Give that feature "
                    f"""{0 if scales else "'outward'"} instead."""
                )
    if classifier.max_mislabelled:
        # A run with no logarithm would have to be moved before it could be mixed.
        logged = [j for j, scale in enumerate(scales) if scale == "log"]
        near = near | (np.asarray(X)[:, logged] <= 0).any(axis=1)
    classifier._fit(X, y, near)
    return estimator


def read_region(fitted: Any, side: str, discrete: Sequence[int] = ()) -> Region:
    """The side's set, in the coordinates that the first step receives.

    `discrete` lists the inputs that are. With no order, one may be a code, which a
    convex hull must not mix.
    """
    view, classifier = _read_view(fitted), classifier_of(fitted)
    inner = side == "inner"
    if isinstance(classifier, CertifiedReLUClassifier):
        network = classifier._region(side)
        return Region(view, inner, network.anchors, network.without_anchors())
    corners, quorum = classifier._corners(side)
    if (hull := classifier._convex) is None:
        return Region(view, inner, corners, quorum=quorum)
    codes = np.array([j in discrete and kind == 0 for j, kind in enumerate(view.kinds)])
    features, source = view.features, np.arange(len(codes))
    if view.kinds != classifier._kinds:  # An orienter has folded or split inputs.
        features, source = view.oriented, source_features(view.kinds)
    slope, offset = view.line()
    moved = (offset != 0) | (slope < 0)
    for j in source[hull.coordinates.logged & moved[source]]:
        raise ValueError(
            f"convex is 'log' for feature {j}, but a step of the Pipeline shifts or "
            "negates it, which does not keep convexity in logs. Leave that step out: "
            "the hull needs no scaling, and takes the signs in its monotonic_cst."
        )
    convex = ConvexPart(hull, features, source, codes, inner)
    return Region(view, inner, corners, convex=convex, quorum=quorum)


def default_centers(fitted: Any) -> Floats:
    """For each input 0, or NaN if an orienter was told where its centre is."""
    steps = [step for step, _ in flatten(fitted)]
    centers = np.zeros(steps[0].n_features_in_)
    for step in steps:
        if isinstance(step, MonotoneOrienter):
            stated = not isinstance(step.center, Real) or step.center != 0
            folds = [stated and kind in ("abs", "outward") for kind in step._kinds]
            centers[folds] = np.nan
    return centers


def _read_view(fitted: Any) -> View:
    *steps, classifier = [step for step, _ in flatten(fitted)]
    kinds, maps = classifier._kinds, []
    for step in steps:
        if isinstance(step, MonotoneOrienter) and not set(step._kinds) <= {1, -1}:
            if step is not steps[-1] or set(kinds) != {1}:
                raise ValueError(
                    f"The Pipeline step {step!r} is not affine. It can be certified "
                    "only just before a classifier whose features all increase."
                )
            kinds = step._kinds
            centered = [kind in ("abs", "outward") for kind in kinds]
            maps.append(_affine(len(kinds), np.where(centered, step.center_, 0.0)))
        else:
            maps.append(_read_step(step))
    moved, scaled = np.zeros(len(kinds), dtype=bool), False
    for step, (a, _, _, e) in zip(steps, maps, strict=True):
        scaled |= not isinstance(step, MonotoneOrienter)
        moved |= scaled & ((a != 0) | (e != 0))
    for j in np.flatnonzero(moved):
        if kinds[j] in ("abs", "outward"):
            raise ValueError(
                f"Feature {j} is {kinds[j]!r}, but a scaler in the Pipeline moves its "
                "centre to wherever the runs happen to lie, which cannot be certified. "
                "Scale without centring, as in StandardScaler(with_mean=False)."
            )
    return View(kinds, maps)


def _read_step(step: Any) -> Floats:
    d = step.n_features_in_
    if isinstance(step, MonotoneOrienter):
        return _affine(d, c=step._kinds)
    if isinstance(step, MinMaxScaler):
        return _affine(d, c=step.scale_, e=step.min_)
    return _affine(d, *center_and_scale(step))


def _affine(d: int, a: Any = 0.0, b: Any = 1.0, c: Any = 1.0, e: Any = 0.0) -> Floats:
    return np.array([np.broadcast_to(part, d) for part in (a, b, c, e)], np.float64)
