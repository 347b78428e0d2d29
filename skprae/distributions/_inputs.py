"""Every accepted form of ``distribution``, read into one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from scipy import stats
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture

from skprae._typing import Bools, Floats
from skprae.distributions import _fingerprint
from skprae.distributions._blocks import FROZEN_NORMAL, Block, read_block, read_blocks
from skprae.distributions._categories import category_codes
from skprae.distributions._copula import read_marginals
from skprae.distributions._family import Family
from skprae.distributions._kde import KernelLaw
from skprae.distributions._laws import Gaussian, GaussianMixtureLaw
from skprae.distributions._marginal import Marginal
from skprae.distributions._pbox import PBox
from skprae.distributions._pbox_marginals import BoxMarginal
from skprae.distributions._tables import as_pandas
from skprae.distributions._tilt import (
    TiltableDistribution,
    mean_of,
    name_of,
    variances_of,
)

_PROTOCOL = ("n_features", "cgf", "tilted_mean", "sample_tilted")
_LEAST_VARIANCE = 1e-200


@dataclass(frozen=True, eq=False)
class Inputs:
    """The joint distribution of a simulator's inputs.

    Attributes
    ----------
    marginals
        Set when the normal scores are jointly Gaussian, or independent.
    correlation
        Of the normal scores. None when they are independent.
    law
        In the user's units. Always set when `marginals` is not.
    family
        For a curve or a design, all of its distributions. This is the first of them.
    """

    n_features: int
    names: tuple[str, ...] | None = None
    marginals: tuple[Marginal, ...] | None = None
    correlation: Floats | None = None
    law: TiltableDistribution | None = None
    family: Family | None = None

    @property
    def laws(self) -> list["Inputs"]:
        """Those of its family, with the inputs in its own order, or else itself."""
        if self.family is None:
            return [self]
        return [law.in_order(list(self.names or ())) for law in self.family.laws]

    def all_laws(self) -> list["Inputs"]:
        """Its `laws`, and then the extremes of their p-boxes."""
        ends = [[highest] * self.n_features for highest in (False, True)]
        boxed = [law for law in self.laws if law.boxes]
        return self.laws + [law.extreme(end) for law in boxed for end in ends]

    @property
    def constant(self) -> Bools:
        """Whether each input has only one value."""
        return self._has(lambda marginal: marginal.constant is not None)

    @property
    def named_constants(self) -> list[str]:
        return list(compress(self.names or (), self.constant))

    @property
    def atomic(self) -> Bools:
        """Whether each input is discrete, or a constant."""
        return self._has(lambda marginal: marginal.discrete)

    @property
    def correlated(self) -> Bools:
        """Whether each input's normal score is correlated with another's."""
        if self.correlation is None:
            return np.zeros(self.n_features, bool)
        return np.count_nonzero(self.correlation, axis=0) > 1

    @property
    def typical(self) -> Floats:
        """The medians, or the mean of a law that has no marginals."""
        if self.marginals is not None:
            return np.array([marginal.median for marginal in self.marginals], float)
        assert self.law is not None
        return mean_of(self.law)

    @property
    def integers(self) -> tuple[bool, ...]:
        """Whether each input takes only whole numbers. A category does not."""
        if self.family is not None:
            return tuple(map(all, zip(*(x.integers for x in self.laws), strict=True)))
        return tuple(self._has(lambda marginal: marginal.integer).tolist())

    def _has(self, quality: Callable[[Marginal], bool]) -> Bools:
        """False for each input of a law that has no marginals."""
        if self.marginals is None:
            return np.zeros(self.n_features, bool)
        return np.array([quality(marginal) for marginal in self.marginals])

    @property
    def categories(self) -> tuple[tuple[str, ...] | None, ...]:
        """For each input None, or the names that its values 0, 1, ... stand for."""
        if self.marginals is None:
            return (None,) * self.n_features
        return tuple(marginal.categories for marginal in self.marginals)

    @property
    def boxes(self) -> dict[int, BoxMarginal]:
        """The inputs that have a p-box, by position."""
        pairs = enumerate(self.marginals or ())
        return {j: one for j, one in pairs if isinstance(one, BoxMarginal)}

    @property
    def error_rate(self) -> float:
        """The chance that some p-box from data misses its true law, at most."""
        boxes = {id(one.box): one.box for x in self.laws for one in x.boxes.values()}
        return float(sum(1 - box.confidence for box in boxes.values()))

    def extreme(self, highest: Sequence[bool]) -> "Inputs":
        """With each p-box's highest law where that is asked, and else its lowest."""
        marginals = list(self.marginals or ())
        for j, box in self.boxes.items():
            marginals[j] = (box.highest if highest[j] else box.lowest).labelled(
                box.label
            )
        return replace(self, marginals=tuple(marginals)) if self.boxes else self

    def in_order(self, columns: list[str]) -> "Inputs":
        """The same distribution, with named inputs in the order of these columns."""
        if self.names is None or list(self.names) == columns:
            return self
        if sorted(columns) != sorted(self.names) or self.marginals is None:
            raise ValueError(
                f"X has columns {columns}, but the inputs are {list(self.names)}."
            )
        order = [self.names.index(name) for name in columns]
        marginals = tuple(self.marginals[j] for j in order)
        tied = self.correlation
        correlation = None if tied is None else tied[np.ix_(order, order)]
        names, family = tuple(columns), self.family
        return Inputs(self.n_features, names, marginals, correlation, family=family)

    def check_rows(self, X: Any, other_constants: bool = False) -> Floats:
        """A new float array of possible inputs, with named columns put in order.

        With `other_constants`, a constant may have any value.
        """
        X = as_pandas(X)
        columns = list(getattr(X, "columns", ()))
        if self.names and any(isinstance(column, str) for column in columns):
            if sorted(map(str, columns)) != sorted(self.names):
                raise ValueError(
                    f"X has columns {columns}, but the inputs are {list(self.names)}."
                )
            X = X[list(self.names)]
        if any(self.categories):
            X = self._with_codes(X)
        try:
            if np.iscomplexobj(X):
                raise TypeError("it is complex")
            rows = np.array(X, dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise ValueError(f"X must be a table of real numbers: {error}") from error
        if rows.shape == (0,):
            rows = rows.reshape(0, self.n_features)
        if rows.ndim != 2 or rows.shape[1] != self.n_features:
            raise ValueError(
                f"X has shape {rows.shape}, but the distribution has "
                f"{self.n_features} inputs: expected (n_runs, {self.n_features})."
            )
        if len(bad := np.argwhere(~np.isfinite(rows))):
            i, j = bad[0].tolist()
            raise ValueError(
                f"X contains NaN or infinity: row {i} has {rows[i, j]} for input "
                f"{self.names[j] if self.names else j!r}."
            )
        # A run of a curve need not be possible at every value.
        bounded = None if self.family else self.marginals
        for marginal, x in zip(bounded or (), rows.T, strict=False):
            if other_constants and marginal.constant is not None:
                continue
            low, high = marginal.support
            for i in np.flatnonzero((x < low) | (x > high))[:1]:
                raise ValueError(
                    f"Row {i} of X has {x[i]} for {marginal.label}, outside "
                    f"the support [{low}, {high}] of {marginal}."
                )
        return rows

    def _with_codes(self, X: Any) -> Any:
        cells = np.array(X, dtype=object)
        if cells.ndim != 2 or cells.shape[1] != self.n_features:
            return np.zeros(cells.shape)  # The caller reports the shape.
        for marginal, column in zip(self.marginals or (), cells.T, strict=True):
            if marginal.categories:
                column[:] = category_codes(column, marginal.categories, marginal.label)
        return cells

    def deviations(self, X: Floats) -> Floats:
        """About how many standard deviations each value lies from its centre."""
        if self.marginals is None:
            assert self.law is not None
            spread = np.sqrt(np.maximum(variances_of(self.law), _LEAST_VARIANCE))
            return (X - self.typical) / spread
        # An atom stands for a range of scores: take the least unusual.
        pairs = zip(self.marginals, X.T, strict=True)
        ends = np.array([marginal.score_interval(x) for marginal, x in pairs])
        return np.clip(0.0, ends.min(axis=1), ends.max(axis=1)).T

    def fingerprint(self) -> list[float]:
        """Finite numbers that tell distributions apart, for `same_distribution`."""
        if self.family is not None:
            return self.family.fingerprint(self.laws).tolist()
        if self.marginals is not None:
            return _fingerprint.of_marginals(self.marginals, self.correlation).tolist()
        assert self.law is not None
        return _fingerprint.of_law(self.law).tolist()

    def describe(self) -> list[str]:
        """A short text for each input."""
        if self.family is not None:
            return [
                own[0] if len(set(own)) == 1 else f"varies, from {own[0]} to {own[-1]}"
                for own in zip(*(law.describe() for law in self.laws), strict=True)
            ]
        if self.marginals is None:
            return [f"jointly {name_of(self.law)}"] * self.n_features
        pairs = zip(self.marginals, self.correlated, strict=True)
        return [f"{m}, correlated" if is_tied else str(m) for m, is_tied in pairs]


def read_distribution(distribution: Any, boxes: bool = False) -> Inputs:
    """Check a user's ``distribution``. It may hold p-boxes only if `boxes`."""
    inputs = _read([distribution] if isinstance(distribution, PBox) else distribution)
    for box in () if boxes else inputs.boxes.values():
        raise ValueError(
            f"The distribution of {box.label} is a PBox, but one law is needed here. "
            "certify takes a PBox."
        )
    return inputs


def _read(distribution: Any) -> Inputs:
    if isinstance(distribution, Inputs):
        return distribution
    if block := read_block(distribution):
        normal = isinstance(distribution, FROZEN_NORMAL)
        law = Gaussian(distribution.mean, distribution.cov) if normal else None
        return _from_marginals(block, law)
    if isinstance(distribution, stats.gaussian_kde) and distribution.d > 1:
        return Inputs(int(distribution.d), law=KernelLaw(distribution))
    mixture = getattr(distribution, "estimator", distribution)  # A FrozenEstimator.
    if isinstance(mixture, (GaussianMixture, BayesianGaussianMixture)):
        return _from_mixture(mixture)
    if any(hasattr(distribution, name) for name in _PROTOCOL[1:]):
        _check_law(distribution)
        return Inputs(int(distribution.n_features), law=distribution)
    if hasattr(distribution, "support") or isinstance(distribution, stats.gaussian_kde):
        return _from_marginals(read_blocks([distribution]))
    if isinstance(distribution, Mapping) or (
        np.iterable(distribution) and not isinstance(distribution, str)
    ):
        return _from_marginals(read_blocks(distribution))
    raise TypeError(
        "distribution must be a list or dict of scipy.stats marginals, a frozen "
        "multivariate_normal, a fitted GaussianMixture, a gaussian_kde, a "
        "GaussianCopula, an OpenTURNS distribution or a TiltableDistribution. "
        f"Got {distribution!r}."
    )


def _from_marginals(block: Block, law: Gaussian | None = None) -> Inputs:
    marginals, names = read_marginals(block.marginals)
    correlation: Floats | None = block.correlation
    if np.count_nonzero(block.correlation) == len(marginals):
        correlation = None
    return Inputs(len(marginals), names, marginals, correlation, law)


def _from_mixture(mixture: Any) -> Inputs:
    if not hasattr(mixture, "means_"):
        raise ValueError("The GaussianMixture is not fitted. Fit it first.")
    k, d = mixture.means_.shape
    covs = np.asarray(mixture.covariances_)
    if mixture.covariance_type in ("diag", "spherical"):
        covs = covs.reshape(k, -1, 1) * np.eye(d)
    covs = np.broadcast_to(covs, (k, d, d))
    names = tuple(map(str, getattr(mixture, "feature_names_in_", ()))) or None
    law = GaussianMixtureLaw(mixture.weights_, mixture.means_, covs)
    return Inputs(d, names, law=law)


def _check_law(law: Any) -> None:
    if isinstance(law, type):
        raise TypeError(f"distribution is the class {law.__name__}. Give an instance.")
    name = type(law).__name__
    if missing := [member for member in _PROTOCOL if not hasattr(law, member)]:
        raise TypeError(f"{name} lacks {missing}, which a TiltableDistribution needs.")
    d = law.n_features
    if not isinstance(d, (int, np.integer)) or d < 1:
        raise ValueError(f"{name}.n_features must be a positive integer. Got {d!r}.")
    d, zero = int(d), np.zeros(d)
    if np.ndim(value := law.cgf(zero)) or not abs(value) < 1e-9:
        raise ValueError(f"{name}.cgf must return the number 0 at s = 0. Got {value}.")
    mean = law.tilted_mean(zero)
    draws = law.sample_tilted(zero, 3, np.random.default_rng(0))
    for method, got, shape in [
        ("tilted_mean", mean, (d,)),
        ("sample_tilted", draws, (3, d)),
    ]:
        if np.shape(got) != shape or not np.isfinite(got).all():
            raise ValueError(
                f"{name}.{method} must return finite values of shape {shape}: {got!r}."
            )
    for unit in np.concatenate([np.eye(d), -np.eye(d)]):
        if not any(np.isfinite(law.cgf(unit * 10.0**-k)) for k in range(0, 60, 3)):
            raise ValueError(
                f"{name}.cgf must be finite around s = 0. Give heavy-tailed inputs as "
                "marginals, or in a GaussianCopula."
            )
