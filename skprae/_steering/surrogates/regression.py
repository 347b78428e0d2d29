"""A surrogate that regresses real outcomes. It steers runs and never labels one."""

from itertools import product
from typing import Protocol

import numpy as np

from skprae._proof.claim import Claim
from skprae._proof.space import Space
from skprae._steering.surrogates.constants import VaryingConstants
from skprae._steering.surrogates.gaussian_process import GaussianProcess
from skprae._steering.surrogates.planes import Planes
from skprae._steering.surrogates.units import Units
from skprae._typing import Floats, Ints

_MAX_RUNS = 320  # Fitting is cubic in them.
_RETUNE_GROWTH = 1.3
_LARGEST_OUTCOME = 30.0  # In units of the outcome at the centre.
_LARGEST_FEATURE = 300.0
_FAVOUR_FOR_SCORES = 0.9
_FIELD_SHARE = 0.1  # Of the field's deviation, in that of its rivals.
_LEAST_SCALE = 0.01  # Of the median outcome, where that at the centre is smaller.
_WARPS = (0.0, 0.5, 0.9, 0.999)  # Up to the logarithm of an outcome that ends at 0.
_EXACT, _MAX_SURPRISE = 1e-5, 30
_TYPICAL_NORMAL = 0.676  # The squared mean root of a standard normal's size.
_HOPELESS = 3  # A model with that many times the best one's error is seldom refitted.
_MEMORY = 0.93  # For each run, in the record of errors.
_RUNS_PER_INPUT = 3  # Before planes are tried.


class Regressor(Protocol):
    def fit(self, F: Floats, y: Floats, tune: bool) -> None: ...

    def __call__(self, F: Floats) -> Floats: ...

    def deviation(self, F: Floats) -> Floats: ...


class _Unbent:
    """A model of the outcome itself, for a target that is its inverse hyperbolic sine.

    A model that fits exactly has no doubt far from the runs. It borrows the `field`'s.
    """

    def __init__(self, model: Regressor, field: Regressor) -> None:
        self._model, self._field = model, field

    def fit(self, F: Floats, y: Floats, tune: bool) -> None:
        self._model.fit(F, np.sinh(y).clip(-_LARGEST_OUTCOME, _LARGEST_OUTCOME), tune)

    def __call__(self, F: Floats) -> Floats:
        return np.arcsinh(self._model(F))

    def deviation(self, F: Floats) -> Floats:
        own = self._model.deviation(F) / np.hypot(1, self._model(F))
        return np.hypot(own, _FIELD_SHARE * self._field.deviation(F))


class Regression:
    """Predicts roughly the distance beyond the boundary, in scores.

    It picks a scale for the inputs and a warp of the outcome on which a plane fits
    best, and then follows the model that has predicted fresh runs best. A
    `flexible` one is for outcomes that are nothing like a plane. It takes an inverse
    hyperbolic sine of the outcome. Without `rivals` it has one Gaussian process.

    In `fit` and `score`, the scores may be followed by each run's values of the
    `constants` that vary.
    """

    def __init__(
        self,
        space: Space,
        claim: Claim,
        units: Units,
        rng: np.random.Generator,
        flexible: bool = False,
        rivals: bool = True,
    ) -> None:
        self._flexible, self._rivals = flexible, rivals
        self._space, self._claim, self._units, self._rng = space, claim, units, rng
        self.constants = VaryingConstants(space, claim)
        self._n_features = space.d + len(self.constants.columns)
        self._models: list[Regressor] = []
        self._records = np.ones((3, 3))  # For each model, sums that `score` keeps.
        self._n_tuned, self._best = 0, 0
        self._choice = (-1, -1)

    @property
    def fitted(self) -> bool:
        return bool(self._models)

    def __call__(self, Z: Floats) -> Floats:
        return self._models[self._best](self._features(Z)) / self._slope

    def deviation(self, Z: Floats) -> Floats:
        claimed = self._models[self._best].deviation(self._features(Z))
        return claimed * self._typical()[self._best, 1] / self._slope

    def distance(self, margin: float) -> float:
        """How far from the boundary a small margin lies."""
        return margin / (self._scale * self._slope)

    def score(self, Z: Floats, margins: Floats) -> None:
        """Note each model's errors on runs that it has not seen."""
        real = np.isfinite(margins)
        if not (self.fitted and real.any()):
            return
        F, y = (
            self._features(Z[real][-_MAX_RUNS:]),
            self._target(margins[real][-_MAX_RUNS:]),
        )
        nearness = 1 / (1 + (3 * y) ** 2)
        for model, record in zip(self._models, self._records, strict=False):
            errors = np.abs(model(F) - y) + _EXACT
            surprises = (errors / model.deviation(F)).clip(max=_MAX_SURPRISE)
            # The root lets neither one miss nor a few exact hits decide.
            record *= _MEMORY ** nearness.sum()
            record += np.sqrt([errors, surprises, np.ones(len(y))]) @ nearness
        self._best = int(self._typical()[: len(self._models), 0].argmin())

    def _typical(self) -> Floats:
        """For each model its typical error, and that over its own deviation."""
        return (self._records[:, :2] / self._records[:, 2:]) ** 2 / _TYPICAL_NORMAL

    def fit(self, Z: Floats, margins: Floats) -> None:
        real = ~np.isnan(margins)
        Z, margins, n = Z[real], margins[real], real.sum()
        finite = np.isfinite(margins)
        if len(np.unique(margins[finite])) < 4:
            return
        if tune := n > _RETUNE_GROWTH * self._n_tuned:
            sizes = np.abs(margins[finite])
            central = sizes[(Z[finite, : self._space.d] ** 2).sum(axis=1).argmin()]
            median = np.median(sizes[sizes > 0])
            if not self._flexible:
                self._scale = max(central, median)
            elif not self.fitted:
                self._scale = max(central, _LEAST_SCALE * median)
            self._n_tuned = n
        if n > _MAX_RUNS:
            rows = _most_telling(margins)
            Z, margins = Z[rows], margins[rows]
        if tune:
            self._choose_scales(Z, margins)
        F, y = self._features(Z), self._target(margins)
        many = n > _RUNS_PER_INPUT * self._space.d
        if many and len(self._models) == 1 and self._rivals:
            self._models += self._new_rivals()
            self._records[1:] = self._records[0]
        errors = self._typical()[:, 0]
        for model, error in zip(self._models, errors, strict=False):
            needed = self._flexible and model is self._models[0]
            if tune or needed or error < _HOPELESS * errors[self._best]:
                model.fit(F, y, tune)
        self._measure_slope(Z[np.argsort(np.abs(y), kind="stable")[: 3 + len(y) // 4]])

    def _new_rivals(self) -> list[Regressor]:
        planes = Planes(self._n_features, self._rng)
        if not self._flexible:
            return [planes]
        rivals: list[Regressor] = [planes, GaussianProcess(self._n_features)]
        return [_Unbent(rival, self._models[0]) for rival in rivals]

    def _features(self, Z: Floats) -> Floats:
        return self._look_up(self._table, Z)

    def _look_up(self, table: Floats, Z: Floats) -> Floats:
        Z, values = Z[:, : self._space.d], Z[:, self._space.d :]
        F = self._units.look_up(table, Z)
        if values.shape[1]:
            return np.hstack([F, self.constants.features(values)])
        n_more = len(self.constants.columns)
        return np.pad(F, [(0, 0), (0, n_more)]) if n_more else F

    def _target(self, margins: Floats) -> Floats:
        if self._flexible:
            relative = np.nan_to_num(margins / self._scale, posinf=1.0, neginf=-1.0)
            return np.arcsinh(relative)
        return _warp(margins / self._scale, self._curvature)[0]

    def _choose_scales(self, Z: Floats, margins: Floats) -> None:
        tables = self._tables()
        if Z.shape[1] > self._space.d:
            self.constants.rescale(Z[:, self._space.d :])
        relative = (margins / self._scale).clip(-_LARGEST_OUTCOME, _LARGEST_OUTCOME)
        curvatures = np.array(_WARPS) / max(-relative.min(), 1.0)
        if self._flexible:
            curvatures = curvatures[:1]
        choices = list(product(range(len(tables)), range(len(curvatures))))
        features = [self._look_up(table, Z) for table in tables]
        errors = [
            _plane_error(features[i], relative, curvatures[j]) for i, j in choices
        ]
        if self._flexible:  # A field is more nearly stationary in scores.
            errors[0] *= _FAVOUR_FOR_SCORES
        choice = choices[int(np.argmin(errors))]
        self._table, self._curvature = tables[choice[0]], curvatures[choice[1]]
        if choice[0] != self._choice[0]:
            self._models = [GaussianProcess(self._n_features, self._flexible)]
            self._best = 0
        self._choice = choice

    def _tables(self) -> list[Floats]:
        """Standardised inputs at the grid of `Units`, on each scale worth a try."""
        columns = self._space.columns
        plain = self._units.table[:, columns]
        logs = np.log(plain.clip(min=1e-300))
        positive = self._units.look_up(plain, np.full((1, len(columns)), -6.0))[0] > 0
        if self._claim.convex:
            logged = np.array([scale == "log" for scale in self._claim.convex])[columns]
            tables = [np.where(logged & positive, logs, plain)]
        else:
            scores = self._units.scores(self._units.table)
            tables = [scores, plain, np.where(positive, logs, plain)]
        probes = np.outer([-2.0, 0.0, 2.0], np.ones(len(columns)))
        for k, table in enumerate(tables):
            low, middle, high = self._units.look_up(table, probes)
            spread = np.where(
                high > low, (high - low) / 4, np.ptp(table, axis=0) + 1e-300
            )
            tables[k] = ((table - middle) / spread).clip(
                -_LARGEST_FEATURE, _LARGEST_FEATURE
            )
        return tables

    def _measure_slope(self, Z: Floats) -> None:
        d = self._space.d
        Z = Z[-20:, :d]
        steps = np.vstack([np.eye(d), -np.eye(d)]) / 2
        values = self._models[self._best](
            self._features((Z[:, None] + steps).reshape(-1, d))
        )
        up, down = values.reshape(len(Z), 2, d).transpose(1, 0, 2)
        self._slope = float(np.median(np.linalg.norm(up - down, axis=1))) + 1e-9


def _most_telling(margins: Floats) -> Ints:
    """The first runs show the outcome's scale, and late or near ones its boundary."""
    quarter = _MAX_RUNS // 4
    remoteness = np.abs(margins)
    remoteness[:quarter] = remoteness[-quarter:] = -1.0
    return np.sort(np.argsort(remoteness, kind="stable")[:_MAX_RUNS])


def _warp(relative: Floats, curvature: float) -> tuple[Floats, Floats]:
    """A logarithm with slope 1 at the threshold, and its slope everywhere."""
    if not curvature:
        clipped = relative.clip(-_LARGEST_OUTCOME, _LARGEST_OUTCOME)
        return clipped, np.ones(len(relative))
    inner = (1 + curvature * relative).clip(1e-4, 1e12)
    return np.log(inner) / curvature, 1 / inner


def _plane_error(F: Floats, relative: Floats, curvature: float) -> float:
    """The leave-one-out error of a plane, in the outcome's own units."""
    y, slopes = _warp(relative, curvature)
    weights = 1 / (slopes * (0.1 + relative**2))
    A = np.column_stack([np.ones(len(F)), F]) * weights[:, None]
    gram = A.T @ A
    hat = A @ np.linalg.solve(gram + 1e-6 * np.diag(gram.diagonal() + 1), A.T)
    errors = (y * weights - hat @ (y * weights)) / (1 - hat.diagonal()).clip(min=1e-3)
    return float(np.abs(errors).mean())
