"""The current guess at where one criterion starts to fail."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from skprae._proof.axes import FARTHEST
from skprae._proof.knowledge import Labels
from skprae._proof.proof import Proof
from skprae._steering.placing.audit_learner import AuditLearner
from skprae._steering.placing.group_tests import Moves
from skprae._steering.surrogates.classifier import Classifier
from skprae._steering.surrogates.regression import Regression
from skprae._steering.surrogates.units import Units
from skprae._typing import Floats

DEEPEST = -5.5  # Below it lies 2e-8 of an input's mass.
_NEGLIGIBLE_SHARE = 1e-3  # Of the undecided mass: runs go no farther out than that.
_MARGIN_BITS = 20
_REFIT_SHARE, _RESERVE_SHARE = 0.04, 0.25  # Of new runs, to be worth a refit.
_MAX_RESERVE_INPUTS = 30  # With more, a classifier costs too much to keep in reserve.
_DOUBT_PER_SCORE, _MAX_NEIGHBOURS = 0.3, 1000  # Of a classifier, away from the runs.
_SHARPNESS = 3.0  # Logits for each deviation. A track record can only flatten them.
_N_NEAR, _LEAST_ERROR = 100, 1e-3
_LEAST_STEPS, _STEPS_IF_ALL_NEW = 2, 25  # Of a refit of the classifier.
_RATIO, _SLACK = 1.25, 3  # Mistakes that the regression may make beyond the other.
_RUNS_PER_INPUT = 25  # Enough to fit a smooth outcome.
_MEMORY = 0.99  # For each run, in the count of wrong guesses.


class Boundary:
    """A classifier of the runs and, with real outcomes, a regression that may beat it.

    Called on scores, it gives roughly their distance beyond the boundary. The
    classifier sees ``scores * order.sign``, in which larger is worse.
    """

    def __init__(
        self, proof: Proof, criterion: int, units: Units, rng: np.random.Generator
    ) -> None:
        self.criterion, self.units, self._rng = criterion, units, rng
        self._proof, self.runs = proof, proof.runs
        self.space = space = proof.space
        self.claim = space.claims[criterion]
        self.order = proof.knowledge.orders[criterion]
        middle = np.clip(self.order.middle, -8, 8).mean(axis=0)[0]
        self.pivot = np.where(self.order.outward | self.order.inward, middle, 0.0)
        # With a continuous input left free, no run lies above another point.
        atoms = units.atomic[self.order.free].all()
        self.has_boxes = bool(atoms and np.isfinite(self.claim.tolerance))
        # Then no run decides another point, and the guess matters everywhere.
        self.flexible = not (self.has_boxes or self.claim.convex)
        self.regression = Regression(space, self.claim, units, rng, self.flexible)
        self._audit_learner = AuditLearner(space, units, rng)
        self._mistakes = np.zeros(2)  # Of the classifier, and of the regression.
        self.Z = np.empty((0, space.d))
        self.error = 1.0  # Of the regression, where failures are likely.
        self.begin(0.0)

    def begin(self, height: float) -> None:
        """Start the classifier, knowing where the diagonal meets the boundary."""
        self.height = height
        self._n_learnt = self._n_classified = 0
        self.classifier = Classifier(self.space.d, max(5.0, height + 2.5), self._rng)

    @property
    def failed(self) -> Floats:
        return self.runs.failed[:, self.criterion]

    @property
    def margins(self) -> Floats:
        """Rounded, since their last bits depend on how a batch was split into calls."""
        fraction, exponent = np.frexp(self.runs.margins[:, self.criterion])
        return np.ldexp(np.round(fraction * 2**_MARGIN_BITS), exponent - _MARGIN_BITS)

    def label(self, Z: Floats) -> Labels:
        return self._proof.knowledge.label_for(self.criterion, Z)

    def learn(self, Z: Floats) -> None:
        """Refit, if enough is new. `Z` has a score for every run."""
        self.Z, fresh = Z, slice(self._n_learnt, None)
        new_share = 1 - self._n_learnt / max(len(Z), 1)
        if not len(Z) or new_share <= _REFIT_SHARE:
            return
        X, margins, constants = self.runs.X, self.margins, self.regression.constants
        own, inside = self.space.can_draw(X), self.space.assumptions.covers(X)
        margins = np.where(inside, margins, np.nan)  # Outside, they may be nonsense.
        # Until a run fails, a classifier that never expects one would win.
        can_compare = not self.flexible or (self.failed[: self._n_learnt] == 1).any()
        if self.regression.fitted and can_compare:
            guesses = self.classify(Z[fresh]) > 0, self.regression(Z[fresh]) > 0
            self._mistakes *= _MEMORY ** len(Z[fresh])
            wrong = guesses != (self.failed[fresh] != 0)
            self._mistakes += wrong[:, own[fresh]].sum(axis=1)
        with_constants = np.hstack([Z, X[:, constants.columns]])
        self.regression.score(with_constants[fresh], margins[fresh])
        self.regression.fit(with_constants, margins)
        self._n_learnt = len(Z)
        # Far corners follow the regression, so the classifier is then only a reserve.
        new_share = 1 - self._n_classified / len(Z)
        in_reserve = self.regresses and (self.claim.convex or self.flexible)
        if self.flexible and self.regresses and self.space.d > _MAX_RESERVE_INPUTS:
            self._mistakes[:] = 0
        elif new_share > _RESERVE_SHARE or not in_reserve:
            # Soft labels only pay where a run must end some way off the boundary.
            is_soft = own & np.isfinite(margins) & (0 < self.claim.tolerance < np.inf)
            finite = np.where(is_soft, margins, np.nan)
            n_steps = int(_LEAST_STEPS + _STEPS_IF_ALL_NEW * new_share)
            if (rows := inside & constants.carries_over(X, self.failed)).any():
                runs = (Z * self.order.sign)[rows], self.failed[rows], finite[rows]
                self.classifier.fit(*runs, n_steps)
            self._n_classified = len(Z)

    def _own_margins(self) -> Floats:
        """Scores do not show a constant, so runs at its other values would mislead."""
        return np.where(self.space.can_draw(self.runs.X), self.margins, np.nan)

    def disputed(self, n: int, rarity: float) -> Floats:
        """Scores where a fit that ignores the claim expects it to be wrong."""
        if self.flexible:  # The claim decides next to nothing.
            return self.Z[:0]
        self._audit_learner.learn(self.Z, self._own_margins()[: len(self.Z)])
        return self._audit_learner.disputed(n, self.label, rarity)

    @property
    def regresses(self) -> bool:
        """Whether the regression leads, as it does until it is plainly worse."""
        classifier, regression = self._mistakes
        is_worse = regression >= _RATIO * classifier + _SLACK
        return self.regression.fitted and not is_worse

    def classify(self, Z: Floats) -> Floats:
        return self.classifier(Z * self.order.sign)

    def __call__(self, Z: Floats) -> Floats:
        return self.regression(Z) if self.regresses else self.classify(Z)

    def deviation(self, Z: Floats) -> Floats:
        if self.regresses:
            return self.regression.deviation(Z)
        deviation = np.full(len(Z), 1 / self.classifier.sharpness)
        if self.flexible and len(self.Z):
            gaps = cdist(Z, self.Z[-_MAX_NEIGHBOURS:]).min(axis=1)
            deviation += _DOUBT_PER_SCORE * gaps / np.sqrt(self.space.d / 2)
        return deviation

    def measure_error(self, Z: Floats, masses: Floats) -> None:
        """Take the regression's deviation at the heavy draws near the boundary."""
        if self.regresses and len(Z):
            weights = masses * np.exp(-2 * np.abs(self.regression(Z)))
            rows = np.argsort(-weights, kind="stable")[:_N_NEAR]
            self.error = float(np.median(self.deviation(Z[rows]))) + _LEAST_ERROR

    def logit(self, Z: Floats) -> Floats:
        if self.regresses:
            return _SHARPNESS * self.regression(Z) / self.error
        return self.classifier.sharpness * self.classify(Z)

    @property
    def band(self) -> float:
        """How far from the boundary a run must be to lie beyond the tolerance."""
        if not (self.claim.tolerance and self.regression.fitted):
            return 0.0
        return self.regression.distance(self.claim.tolerance)

    @property
    def is_rough(self) -> bool:
        """Whether a regression with runs enough still errs beyond the tolerance."""
        settled = self.regresses and len(self.Z) > _RUNS_PER_INPUT * self.space.d
        return settled and 0 < self.band < self.error

    def worse(self, Z: Floats) -> Floats:
        """For each score, the way towards failure: 1, -1, or 0 if none is known."""
        inverted = np.where(self.pivot > Z, self.order.outward, self.order.inward)
        return np.where(inverted, -1.0, self.order.sign) * ~self.order.free

    def reach(self, mass: float) -> float:
        """The score beyond which lies a negligible part of `mass`."""
        far = -ndtri(mass * _NEGLIGIBLE_SHARE / self.space.d)
        return float(max(far, min(self.height + 0.5, FARTHEST)))

    def moves(self, mass: float) -> Moves:
        """Where runs may go, in the classifier's scores."""
        order, far = self.order, self.reach(mass)
        least, most = np.sort(self.space.limits * order.sign, axis=0)
        two_sided = order.outward | order.inward | order.free
        lo = np.maximum(np.where(two_sided, -far, DEEPEST), least)
        kinds = order.outward, order.inward, order.free
        return Moves(lo, np.minimum(far, most), self.pivot, *kinds)
