"""Deep-PrAE: importance sampling of a classifier's outer and inner sets."""

from collections.abc import Callable
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import Bunch, ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted

from skprae._deep_prae.dominating.counting import RandomRows, intersect
from skprae._deep_prae.dominating.guess import guess_probability
from skprae._deep_prae.dominating.proposal import Proposal
from skprae._deep_prae.dominating.regions import Region
from skprae._deep_prae.dominating.sample import Sample
from skprae._estimators.advice import refuse_permutation_importance, warn_if_wide
from skprae._estimators.columns import check_centers, check_columns, warn_of_lost_names
from skprae._estimators.conflicts import agree_with_sets
from skprae._estimators.fresh_runs import draws_to_run, weigh_runs
from skprae._estimators.parameters import check_count, check_option, require
from skprae._estimators.relu import CertifiedReLUClassifier
from skprae._estimators.tables import read_failed, read_margins, read_runs
from skprae._estimators.unwrap import (
    check_certifiable,
    classifier_of,
    default_centers,
    fit_sides,
    read_region,
)
from skprae._estimators.with_distribution import BaseWithDistribution
from skprae._float_errors import own_float_errors
from skprae._journal.assumptions import read_tolerance
from skprae._outcomes.criterion import Criterion, read_one_limit
from skprae._outcomes.function import failures_of
from skprae._outcomes.tables import as_rows
from skprae._random import as_generator, generator_apart_from
from skprae._typing import Floats
from skprae.distributions._inputs import Inputs

# Beside counting, sampling gets this share of the error rate. More draws cost nothing.
_SAMPLING_SHARE = 0.05
_PILOT = 500  # Draws that set the scale of the first bets.


class DominatingPointMixtureIS(BaseWithDistribution):
    """Bound a failure probability from a table of runs, with no further simulation.

    `fit` learns an outer and an inner set around the failure set, finds the dominating
    points of each, and measures each set by sampling a mixture tilted to those points.
    A third of the draws come from an envelope of the whole outer set. That bounds the
    likelihood ratio however the search went, so the confidence bounds hold at any
    sample size, given that failure is monotone.

    Parameters
    ----------
    estimator : estimator, default=None
        A :class:`CertifiedReLUClassifier`, which None stands for, or a
        :class:`MonotoneHullClassifier`, which gives the paper's lazy learner. It may
        be frozen, or end a Pipeline of scikit-learn's scalers and
        :class:`MonotoneOrienter`. One clone is fitted for each side.
    distribution : list, dict or joint distribution, default=None
        The distribution of `X` as this step receives it, in any form that
        :func:`certify` accepts. None is independent standard normal, which
        :class:`NormalScoreTransformer` puts out.
    n_samples : int, default=20_000
        Draws for each side. They cost no simulator call.
    confidence : float, default=0.95
        The probability that `lower_bound_` and `upper_bound_` both hold.
    max_points : int, default=100
        The most dominating points for each side, and each Gaussian component.
    weights : {"mass", "equal"}, default="mass"
        Draw more often from likelier points, or equally from all as in the paper.
    sampled_from : "distribution" or a distribution, default=None
        Says that the rows of `X` are independent draws from `distribution`, or from
        the one given here, and that none was added or dropped for its outcome. The
        failures are then also counted, and the tighter bound is kept on each side.
        None assumes nothing of how the rows were chosen.
    random_state : int, RandomState, Generator or None, default=None
        Seeds sampling, and also training if the estimator has no seed of its own.
    fails_above, fails_below : float, default=None
        With one of them, `y` holds real outcomes, and a run fails if its outcome is
        strictly beyond that threshold.
    tolerance : float, default=0
        How far a real outcome may go the wrong way, as in :func:`certify`. Only runs
        farther than this from the threshold decide other points.

    Attributes
    ----------
    lower_bound_, upper_bound_ : float
        Confidence bounds on the failure probability. If not `certified_`, they are 0
        and 1, or what counting alone gives under `sampled_from`.
    estimate_ : float
        A guess at the failure probability, **with no guarantee**: the mass that fails
        under a surrogate of the runs, kept within the bounds. Real outcomes make it
        far better. NaN if the runs give no hint of where failure starts, and beyond
        100 inputs.
    outer_probability_, inner_probability_ : float
        Unbiased estimates of the mass of each set: the paper's UB and LB.
    outer_relative_error_, inner_relative_error_ : float
        Their standard errors, as a share of each estimate. NaN if that is 0.
    dominating_points_ : ndarray of shape (n_points, n_features)
        Those of the outer set, likeliest first.
    dominating_set_complete_ : bool
        Whether CBC proved that these points cut away all of the outer set, down to 7
        nats beyond the first. It tries only for Gaussian inputs, and within limits on
        work. The bounds hold either way.
    certified_ : bool
        False if runs contradict monotonicity. True does not prove it.
    outer_estimator_, inner_estimator_ : estimator
        The fitted clones.
    classes_ : ndarray of shape (2,)
        The safe label, then the failing label.
    n_features_in_ : int
        Number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        Names of the features, if `X` had string column names.

    See Also
    --------
    certify : Much tighter bounds, for a simulator that you can still run.

    Examples
    --------
    >>> import numpy as np
    >>> from skprae import DominatingPointMixtureIS, MonotoneHullClassifier
    >>> X = np.random.default_rng(0).uniform(-2, 7, size=(2000, 2))
    >>> model = DominatingPointMixtureIS(MonotoneHullClassifier(), random_state=0)
    >>> model = model.fit(X, X.sum(axis=1) > 7)
    >>> model.lower_bound_ < 3.7e-7 < model.upper_bound_ < 2e-6
    True
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        distribution: Any = None,
        n_samples: int = 20_000,
        confidence: float = 0.95,
        max_points: int = 100,
        weights: str = "mass",
        sampled_from: Any = None,
        random_state: Any = None,
        fails_above: float | None = None,
        fails_below: float | None = None,
        tolerance: float = 0,
    ) -> None:
        self.estimator = estimator
        self.distribution = distribution
        self.n_samples = n_samples
        self.confidence = confidence
        self.max_points = max_points
        self.weights = weights
        self.sampled_from = sampled_from
        self.random_state = random_state
        self.fails_above = fails_above
        self.fails_below = fails_below
        self.tolerance = tolerance

    @own_float_errors()
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn both sets from runs, and bound their probabilities.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs of the runs, chosen in any way unless `sampled_from` says how.
        y : array-like of shape (n_samples,)
            Their labels. The larger label fails. With a threshold, their outcomes.
        """
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)  # A refit that fails must leave no stale bound.
        estimator = (
            CertifiedReLUClassifier() if self.estimator is None else self.estimator
        )
        self._check_parameters()
        check_certifiable(estimator, self.tolerance)
        rng = as_generator(self.random_state)
        self._remember_distribution()
        rows, labels, margins = self._read_runs(self._numeric(X), y)
        inputs = self._read_inputs()
        inputs.check_rows(rows)
        self._names = getattr(self, "feature_names_in_", inputs.names)
        given, named = self.distribution is not None, hasattr(self, "feature_names_in_")
        check_columns(rows, inputs, given=given, named=named)
        table = self._random_rows(inputs, rows)
        if table is not None and not table.are_plausible(rows, rng):
            table = None

        seed = int(rng.integers(2**31))
        near = np.abs(margins) <= self.tolerance if self.tolerance else None
        fitted = fit_sides(estimator, as_rows(rows, self._names), labels, near, seed)
        self.outer_estimator_, self.inner_estimator_ = fitted
        classifier = classifier_of(fitted[0])
        self.classes_, n_wrong = classifier.classes_, classifier._quorum - 1
        self._discrete = np.flatnonzero(inputs.atomic).tolist()
        outer = Proposal(self._region("outer"), inputs)
        inner = Proposal(self._region("inner"), inputs)
        check_centers(outer.region.view.kinds, default_centers(fitted[0]), inputs)
        sides = outer.region.contains(rows), inner.region.contains(rows)
        failed = read_failed(labels, self.classes_)  # A frozen one has its own.
        self.certified_ = classifier.certified_ and agree_with_sets(
            rows, failed, *sides, n_wrong
        )

        rng = generator_apart_from(rows, seed)
        self._search(outer, inner, rng.permutation(rows), rng)
        alpha = self._alpha * (1 if self.sampled_from is None else _SAMPLING_SHARE)
        draws = outer.draw(self.n_samples, rng, thin=True)
        lower, upper = self._measure(draws, inner, alpha, rng)
        if table is not None:
            sets = draws if self.certified_ else None
            share = self._alpha - alpha
            counted = table.bounds(rows, failed, n_wrong, sets, share, rng)
            lower, upper = intersect((lower, upper), counted)
        # Bounds cross only when one of them is wrong, and sorting loses no coverage.
        lower, upper = sorted([lower, upper])

        # A wrong outcome would bend the surrogate.
        usual = ~np.where(failed, ~sides[0], sides[1])
        runs = rows[usual], failed[usual], margins[usual]
        guess = guess_probability(inner.region, inputs, *runs, self.tolerance, rng)
        self.estimate_ = float(np.clip(guess, lower, upper))
        self.lower_bound_, self.upper_bound_ = lower, upper
        if self.certified_:
            is_network = isinstance(classifier, CertifiedReLUClassifier)
            warn_if_wide(lower, self.estimate_, upper, is_network)
        return self

    def set_params(self, **params: Any) -> Self:
        """Set parameters. One of the default classifier puts that in `estimator`.

        Parameters
        ----------
        **params : dict
            Parameters, such as ``estimator__hidden_layer_sizes``.
        """
        nested = any(name.startswith("estimator__") for name in params)
        if nested and params.get("estimator", self.estimator) is None:
            params["estimator"] = CertifiedReLUClassifier()
        return super().set_params(**params)

    @own_float_errors()
    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Label as failing every row of the outer set. A safe label is certain.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels from `classes_`.
        """
        rows = self._read_rows(X)
        inside = self._region("outer").contains(rows)
        return self.classes_[inside.astype(np.intp)]

    @own_float_errors()
    def decision_function(self, X: ArrayLike) -> Floats:
        """Score rows as safe, undecided or failing.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.

        Returns
        -------
        ndarray of shape (n_samples,)
            -1 outside the outer set, 1 in the inner set, and 0.5 between them.
        """
        rows = self._read_rows(X)
        scores = np.where(self._region("inner").contains(rows), 1.0, 0.5)
        return np.where(self._region("outer").contains(rows), scores, -1.0)

    def score(
        self,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """``-log(upper_bound_)``, so that a search over parameters seeks the tightest.

        The best of many bounds is less sure than each. Report the one from the refit.
        ``permutation_importance`` cannot use this score, and is told to name another.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            Only checked: a proved bound needs no held-out runs.
        y : array-like of shape (n_samples,), default=None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Ignored. A Pipeline passes it on when metadata routing is enabled.

        Returns
        -------
        float
            Larger is tighter.
        """
        check_is_fitted(self)
        refuse_permutation_importance()
        if X is not None:
            self._read_rows(X)
        return float(-np.log(self.upper_bound_))

    @own_float_errors()
    def sample(
        self, n_samples: int = 1, *, random_state: Any = None
    ) -> tuple[Floats, Floats]:
        """Draw from the mixture for the outer set.

        Parameters
        ----------
        n_samples : int, default=1
            The number of draws.
        random_state : int, RandomState, Generator or None, default=None
            None takes a seed that `fit` chose, so that a call repeats.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            Inputs, in or near the outer set.
        weights : ndarray of shape (n_samples,)
            Likelihood ratios: the mean of ``weights * h(X)`` is an unbiased estimate
            of the expectation of any h. Some may be 0.
        """
        draws = self._draw(n_samples, random_state, thin=False)
        return draws.X, draws.weights

    @own_float_errors()
    def estimate(
        self,
        simulator: Callable[[Any], ArrayLike],
        n_samples: int | None = None,
        *,
        fails_above: float | None = None,
        fails_below: float | None = None,
        random_state: Any = None,
    ) -> Bunch:
        """Run the simulator on fresh draws: the paper's "Deep-PrAE Mod".

        The estimate is unbiased and the lower bound holds even if failure is not
        monotone. The upper bound needs monotonicity.

        Parameters
        ----------
        simulator : callable
            Maps rows, as this step receives them, to one outcome each. After a
            transformer, apply its ``inverse_transform`` first. Named inputs come as a
            DataFrame.
        n_samples : int, default=None
            The most simulator calls. None is the estimator's `n_samples`.
        fails_above, fails_below : float, default=None
            The threshold for real outcomes. Booleans and 0/1 integers need none.
            If the estimator has one, that is the default, and no other is taken.
        random_state : int, RandomState, Generator or None, default=None
            As in `sample`.

        Returns
        -------
        Bunch
            ``probability`` and its ``relative_error``; ``lower_bound`` and
            ``upper_bound`` at `confidence`; ``certified``, which is False, with an
            upper bound of 1, if any run contradicts monotonicity; ``n_calls``; and
            the runs ``X`` and ``y``.
        """
        self._check_parameters()
        given = read_one_limit(fails_above, fails_below, "estimate")
        criterion = self._criterion() if self._criterion().is_real else given
        if given.is_real and given != criterion:
            raise ValueError(
                f"The sets were learnt for {criterion}, and bound nothing for {given}. "
                "Fit again with that threshold."
            )
        size = self.n_samples if n_samples is None else n_samples
        draws = self._draw(size, random_state, thin=True)
        outer, run = self._proposal(), draws_to_run(draws, size)
        X = draws.X[run]
        table = as_rows(X, self._names, outer.inputs.categories)
        y = failures_of(simulator, table, criterion)
        certified = self.certified_ and agree_with_sets(
            X, y, draws.inside[run], self._region("inner").contains(X)
        )
        guess = self.outer_probability_
        return weigh_runs(draws, run, y, certified, guess, self._alpha)

    @property
    def _alpha(self) -> float:
        return (1 - self.confidence) / 2

    def _criterion(self) -> Criterion:
        return read_one_limit(self.fails_above, self.fails_below, type(self).__name__)

    def _read_runs(self, X: Any, y: Any) -> tuple[Floats, NDArray[Any], Floats]:
        """Rows, labels, and the margins of real outcomes or else NaN."""
        if not (criterion := self._criterion()).is_real:
            rows, labels = read_runs(self, X, y, reset=True)
            return rows, labels, np.full(len(rows), np.nan)
        rows, margins = read_margins(self, X, y, criterion)
        return rows, margins > 0, margins

    def _random_rows(self, inputs: Inputs, rows: Floats) -> RandomRows | None:
        if self.sampled_from is None:
            return None
        if isinstance(self.sampled_from, str):
            return RandomRows(inputs, inputs)
        source = self._match_features(self.sampled_from, "sampled_from")
        source = source.in_order(list(inputs.names)) if inputs.names else source
        if not inputs.names and not hasattr(self, "feature_names_in_"):
            warn_of_lost_names(source, "sampled_from")
        table = RandomRows(inputs, source)
        source.check_rows(rows)
        return table

    def _search(
        self, outer: Proposal, inner: Proposal, runs: Floats, rng: np.random.Generator
    ) -> None:
        by_mass = self.weights == "mass"
        points = outer.fit(runs, self.max_points, by_mass, self.certified_, rng)
        inner.fit(np.vstack([points, runs]), self.max_points, by_mass, False, rng)
        self.dominating_points_, self.dominating_set_complete_ = points, outer.complete
        self._tilts = [part.stored_tilts for part in outer.components]
        self._free_runs = [part.knowledge.rows for part in outer.components]
        self._cache, self._seed = outer, int(rng.integers(2**63))

    def _measure(
        self, draws: Sample, inner: Proposal, alpha: float, rng: np.random.Generator
    ) -> tuple[float, float]:
        """Estimate the mass of each set, and give the bounds that the sets prove."""
        pilot, within = inner.draw(_PILOT, rng), inner.draw(self.n_samples, rng)
        found = draws.estimate(draws.inside)
        self.outer_probability_, self.outer_relative_error_ = found
        found = within.estimate(within.inside)
        self.inner_probability_, self.inner_relative_error_ = found
        if not self.certified_:
            return 0.0, 1.0
        guess = pilot.estimate(pilot.decided)[0] or float(pilot.weights.min())
        lower = within.lower_bound(within.decided, guess, alpha)
        return lower, draws.upper_bound(~draws.decided, alpha)

    def _draw(self, n_samples: int, random_state: Any, thin: bool) -> Sample:
        check_is_fitted(self)
        check_count("n_samples", n_samples)
        rng = as_generator(self._seed if random_state is None else random_state)
        return self._proposal().draw(n_samples, rng, thin)

    def _region(self, side: str) -> Region:
        return read_region(getattr(self, f"{side}_estimator_"), side, self._discrete)

    def _proposal(self) -> Proposal:
        if not hasattr(self, "_cache"):
            inputs = self._read_inputs()
            proposal = Proposal(self._region("outer"), inputs)
            proposal.restore(self._tilts, self._free_runs)
            self._cache = proposal
        return self._cache

    def _check_parameters(self) -> None:
        check_count("n_samples", self.n_samples)
        check_count("max_points", self.max_points)
        read_tolerance(self.tolerance, self._criterion())
        check_option("weights", self.weights, ("mass", "equal"))
        if isinstance(source := self.sampled_from, str):
            wanted = "None, 'distribution' or a distribution"
            require("sampled_from", source, source == "distribution", wanted)
        is_chance = isinstance(self.confidence, Real) and 0 < self.confidence < 1
        require("confidence", self.confidence, is_chance, "above 0 and below 1")

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "upper_bound_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags
