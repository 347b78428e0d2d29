"""Bounds from the rows of a table that were drawn independently from a known law.

Every row lies in the hull that it helped to make, so no row is counted against a set.
From the inputs' own law, all rows go into Clopper and Pearson's bounds. From another
law g, each failure counts with its likelihood ratio w = f / g. That ratio need not be
bounded, so for a cap c the probability is split:

    p = E_g[y min(w, c)] + E_f[y max(1 - c / w, 0)].

The rows bound the first term. The second is at most the same mean over the outer set,
which fresh draws bound.

If up to k labels are wrong, they may have been chosen with the whole table in view. So
no cap and no bet may then depend on a label. Each row becomes a coin with the chance
y min(w, c) / c, and the true count of heads is within k of ours.
"""

import numpy as np
from scipy import stats

from skprae._deep_prae.dominating.sample import Sample
from skprae._proof.sample_mean import (
    clopper_pearson,
    mean_lower_bound,
    mean_upper_bound,
)
from skprae._typing import Bools, Floats
from skprae._warn import warn
from skprae.distributions._inputs import Inputs
from skprae.distributions._laws import Gaussian, GaussianMixtureLaw
from skprae.distributions._marginal import Marginal

_FALSE_ALARM = 1e-6  # The chance that honest rows are taken for chosen ones.
_REFERENCE_DRAWS = 5000
_PILOT_SHARE = 0.05  # Of the rows. They set the scale of the caps, and are not counted.
_CAPS = 4.0 ** np.arange(-1, 7)  # Times that scale. They share the error rate.
_N_BLIND_CAPS = 16  # Where labels may be wrong, and cannot set the scale.
_DRAWS_SHARE = 0.1  # Of the error rate. Draws are plentiful, and need little of it.
_DOUBT = 1e-6  # In scores. Where a tail is less sure, its density is not used.


class RandomRows:
    """Rows drawn from `source`, for a bound under `inputs`."""

    def __init__(self, inputs: Inputs, source: Inputs) -> None:
        self._inputs, self._source = inputs, source
        self._same = source is inputs or (
            source.describe() == inputs.describe()
            and source.fingerprint() == inputs.fingerprint()
        )
        if not self._same:
            _check_comparable(inputs, source)

    def are_plausible(self, X: Floats, rng: np.random.Generator) -> bool:
        """Whether each column could be a sample. If not, it warns."""
        source = self._source
        if not self._same:
            with np.errstate(all="ignore"):
                impossible = np.flatnonzero(_log_density(source, X) == -np.inf)
            if len(impossible):
                _warn_not_counted(
                    f"row {impossible[0]} has no mass under it, as when a discrete "
                    "value is rounded"
                )
                return False
        if source.marginals is not None:
            scores = rng.standard_normal(_REFERENCE_DRAWS)
            columns = [marginal.from_scores(scores) for marginal in source.marginals]
        else:
            assert source.law is not None
            zero = np.zeros(source.n_features)
            columns = list(source.law.sample_tilted(zero, _REFERENCE_DRAWS, rng).T)
        for j, (x, reference) in enumerate(zip(X.T, columns, strict=True)):
            with np.errstate(divide="ignore", invalid="ignore"):  # A table of one row.
                test = stats.ks_2samp(x, reference, method="asymp")
            if test.pvalue < _FALSE_ALARM / len(columns):
                _warn_not_counted(
                    f"the values of input {source.names[j] if source.names else j!r} "
                    f"are off by {test.statistic:.0%} in their distribution function"
                )
                return False
        return True

    def bounds(
        self,
        X: Floats,
        failed: Bools,
        n_wrong: int,
        outer: Sample | None,
        alpha: float,
        rng: np.random.Generator,
    ) -> tuple[float, float]:
        """Each is wrong with probability at most `alpha`. Only `outer` needs order.

        At most `n_wrong` of the labels `failed` are wrong.
        """
        if self._same:
            return _count(failed, n_wrong, alpha)
        # A table may be sorted, and bets need a random order.
        order = rng.permutation(len(X))
        ratios, n_pilot = self._ratios(X[order]), 1 + int(_PILOT_SHARE * len(X))
        values = np.where(failed[order], ratios, 0.0)
        scale = values[:n_pilot].max() or ratios[:n_pilot].min()
        caps = _blind_caps(ratios[:n_pilot]) if n_wrong else scale * _CAPS
        caps = caps[(caps > 0) & (caps < np.inf)]
        lower, upper, alpha = 0.0, 1.0, alpha / max(len(caps), 1)
        level = (1 - _DRAWS_SHARE) * alpha
        if outer is not None:
            drawn = self._ratios(outer.X)
            # Where the ratio is unknown, rows count for nothing and draws in full.
            drawn[(drawn == 0) | ~outer.faithful] = np.inf
        for cap in caps:
            capped = np.minimum(values[n_pilot:], cap)
            if n_wrong:
                heads = cap * rng.random(len(capped)) < capped
                least, most = cap * np.array(_count(heads, n_wrong, level))
            else:
                least = mean_lower_bound(capped, min(cap, scale), alpha)
                most = mean_upper_bound(capped, min(cap, scale), cap, level)
            lower = max(lower, float(least))
            if outer is not None:
                excess = (1 - cap / np.maximum(drawn, cap)) * ~outer.decided
                rest = outer.upper_bound(excess, _DRAWS_SHARE * alpha)
                upper = min(upper, float(most) + rest)
        return min(lower, 1.0), upper

    def _ratios(self, X: Floats) -> Floats:
        with np.errstate(all="ignore"):
            ratios = np.exp(
                _log_density(self._inputs, X) - _log_density(self._source, X)
            )
        return np.where(np.isnan(ratios), 0.0, ratios)


def _count(hits: Bools, n_wrong: int, alpha: float) -> tuple[float, float]:
    """Clopper and Pearson's bounds, each with the worst `n_wrong` rows flipped."""
    k, n = int(hits.sum()), len(hits)
    lower = clopper_pearson(max(k - n_wrong, 0), n, alpha)[0]
    return lower, clopper_pearson(min(k + n_wrong, n), n, alpha)[1]


def _blind_caps(ratios: Floats) -> Floats:
    """Some of these ratios, and mostly low ones, which rare failures tend to have."""
    places = np.geomspace(1, len(ratios), _N_BLIND_CAPS).astype(np.intp) - 1
    return np.unique(np.sort(ratios)[places])


def intersect(
    of_sets: tuple[float, float], counted: tuple[float, float]
) -> tuple[float, float]:
    """The tighter bound on each side. It warns if the two intervals are apart."""
    lower, upper = max(of_sets[0], counted[0]), min(of_sets[1], counted[1])
    if lower > upper:
        warn(
            f"Counting the rows gives {counted[0]:.2g} to {counted[1]:.2g}, and the "
            f"two sets give {of_sets[0]:.2g} to {of_sets[1]:.2g}. One is wrong, by "
            "chance or through sampled_from or distribution. The bounds span both."
        )
        return min(of_sets[0], counted[0]), max(of_sets[1], counted[1])
    return lower, upper


def _warn_not_counted(reason: str) -> None:
    warn(
        f"The rows are not random draws as sampled_from says: {reason}. They are not "
        "counted, and the bounds come from the two sets alone."
    )


def _check_comparable(inputs: Inputs, source: Inputs) -> None:
    for name, law in [("distribution", inputs), ("sampled_from", source)]:
        tied_atoms = law.correlation is not None and law.atomic.any()
        known = law.marginals or isinstance(law.law, GaussianMixtureLaw)
        if tied_atoms or not known or any(map(_lacks_density, law.marginals or ())):
            raise ValueError(
                f"Rows from another law are weighed by densities, and {name} has none "
                "that is known. It must be independent marginals with a pdf or pmf of "
                "their own, a GaussianCopula of continuous ones, a multivariate_normal "
                "or a GaussianMixture."
            )
    if (inputs.atomic != source.atomic).any() or inputs.categories != source.categories:
        raise ValueError(
            "distribution and sampled_from must have the same discrete inputs, with "
            "the same categories in the same order."
        )


def _lacks_density(marginal: Marginal) -> bool:
    """scipy would differentiate the cdf, with a step that ignores the input's scale."""
    law = marginal.law
    return law is not None and not marginal.discrete and "pdf" not in law.written


def _log_density(inputs: Inputs, X: Floats) -> Floats:
    if isinstance(inputs.law, GaussianMixtureLaw):
        return inputs.law.logpdf(X)
    assert inputs.marginals is not None
    pairs = list(zip(inputs.marginals, X.T, strict=True))
    total = np.zeros(len(X))
    for marginal, x in pairs:
        if marginal.law is None:
            total[x != marginal.constant] = -np.inf
        else:
            total += marginal.law("logpmf" if marginal.discrete else "logpdf", x)
            least, most = marginal.score_bounds(x)
            total[most > least + _DOUBT] = np.nan  # The density may be what is wrong.
    if inputs.correlation is not None:
        Z = np.column_stack([marginal.scores(x) for marginal, x in pairs])
        copula = Gaussian(np.zeros(inputs.n_features), inputs.correlation)
        total += copula.logpdf(Z) - stats.norm.logpdf(Z).sum(axis=1)
    return total
