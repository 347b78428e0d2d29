"""The ReLU classifier of Deep-PrAE, with thresholds proved against the hull."""

import time
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from skprae._calibration.threshold import Limits, Threshold, prove_threshold
from skprae._estimators.base import BaseCertifiedClassifier, is_count
from skprae._network.region import NetworkRegion
from skprae._network.relu_network import ReLUNetwork
from skprae._order.staircase import Staircase
from skprae._proof.constraints import source_features
from skprae._random import as_generator
from skprae._typing import Bools, Floats

# The inner side is the outer side of the mirrored runs: u -> -u, labels swapped.
_SIGNS = {"outer": 1, "inner": -1}
# A rare failure's density rises fast towards safety, and falls beyond the boundary.
_GROWTH = {"outer": 6.0, "inner": -1.0}


class CertifiedReLUClassifier(BaseCertifiedClassifier):
    """A ReLU network whose sets provably enclose those of the monotone hull.

    `fit` trains a network against the corners of the hull, then calibrates it: it
    proves a threshold at which the network's outer set contains the hull's, or its
    inner set lies in the hull's, at every point of the space. So the network is never
    tighter than :class:`MonotoneHullClassifier`. It buys few dominating points, a
    compact description, and a prediction time that does not grow with the runs.

    Parameters
    ----------
    hidden_layer_sizes : int or sequence of int, default=(32,)
        Units in each hidden layer.
    side : {"outer", "inner"}, default="outer"
        The set that `fit` calibrates, and `predict` and `decision_function` follow.
    monotonic_cst : array-like of shape (n_features,) or dict, default=None
        As in :class:`MonotoneHullClassifier`.
    monotone : bool, default=True
        Whether the network itself must obey `monotonic_cst`. The guarantee holds
        either way, but a monotone network calibrates much faster.
    module : torch.nn.Module, default=None
        Your own network, in place of `hidden_layer_sizes` and `monotone`: a chain of
        Linear, ReLU, LeakyReLU, batch normalisation, dropout, convolution, max-pooling
        and reshaping. It maps rows of `X`, unscaled and with ``abs(x)`` for an "abs"
        feature, to one logit of failure or to the logits of both classes. A copy is
        trained from its weights, in evaluation mode.
    n_steps : int or "auto", default="auto"
        Gradient steps for each side. "auto" grows with the hull's frontier. 0 only
        calibrates, which suits a `module` that is already trained.
    on_conflict : {"warn", "raise"}, default="warn"
        As in :class:`MonotoneHullClassifier`.
    time_limit : float or None, default=120.0
        Seconds after which a calibration settles for what it has proved. Its limits
        on work usually end it long before, and unlike the clock they repeat exactly.
    random_state : int, RandomState, Generator or None, default=None
        Seeds training.

    Attributes
    ----------
    kappa_outer_, kappa_inner_ : float
        The proved thresholds. Each side has its own network, so they do not compare.
        Each exists once its side is calibrated.
    calibration_outer_, calibration_inner_ : dict
        ``"status"`` is "optimal", or says why the threshold may be looser than it
        could be: "work_limit", "time_limit" or "solver_error". It is valid in every
        case. ``"gap"`` bounds how much looser, in units of the network's output.
        ``"seconds"``, ``"n_boxes"`` and ``"n_solves"`` count the time taken, the boxes
        bounded and the calls to CBC.
    classes_ : ndarray of shape (2,)
        The safe label, then the failing label.
    safe_frontier_, failure_frontier_ : ndarray of shape (n_extreme, n_features)
        The extreme runs of the hull.
    conflicts_ : ndarray of shape (n_conflicts, 2)
        Row numbers (safe, failed) of runs that contradict `monotonic_cst`.
    certified_ : bool
        False if there is a conflict. True does not prove monotonicity.
    n_samples_seen_ : int
        Number of runs seen.
    n_features_in_ : int
        Number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        Names of the features, if `X` had string column names.

    See Also
    --------
    MonotoneHullClassifier : The tightest sets that the runs prove.

    Examples
    --------
    >>> import numpy as np
    >>> from skprae import CertifiedReLUClassifier
    >>> X = np.random.default_rng(0).uniform(0, 4, size=(200, 2))
    >>> model = CertifiedReLUClassifier(random_state=0).fit(X, X.sum(axis=1) > 5)
    >>> model.calibration_outer_["status"]
    'optimal'
    >>> model.predict([[1, 1], [2.5, 2.51], [-50, 60]])
    array([False,  True,  True])
    >>> model.calibrate_inner().predict_inner([[2.5, 2.49], [4, 4]])
    array([False,  True])
    """

    def __init__(
        self,
        hidden_layer_sizes: Any = (32,),
        *,
        side: str = "outer",
        monotonic_cst: Any = None,
        monotone: bool = True,
        module: Any = None,
        n_steps: int | str = "auto",
        on_conflict: str = "warn",
        time_limit: float | None = 120.0,
        random_state: Any = None,
    ) -> None:
        self.hidden_layer_sizes = hidden_layer_sizes
        self.side = side
        self.monotonic_cst = monotonic_cst
        self.monotone = monotone
        self.module = module
        self.n_steps = n_steps
        self.on_conflict = on_conflict
        self.time_limit = time_limit
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Train and calibrate the network of `side`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs of the runs.
        y : array-like of shape (n_samples,)
            Their labels. The larger label fails.

        Returns
        -------
        self
        """
        self._forget()
        self._check_parameters()
        self._seed = int(as_generator(self.random_state).integers(2**63))
        self._regions: dict[str, dict[str, Any]] = {}
        self._add_runs(X, y)
        return self._calibrate(self.side)

    def calibrate_outer(
        self, X: ArrayLike | None = None, y: ArrayLike | None = None
    ) -> Self:
        """Prove a threshold at which the outer set contains the hull's.

        The side's network is trained first if it has none yet, and is otherwise kept.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            More runs, which join the earlier ones.
        y : array-like of shape (n_samples,), default=None
            Their labels.

        Returns
        -------
        self
        """
        return self._update("outer", X, y)

    def calibrate_inner(
        self, X: ArrayLike | None = None, y: ArrayLike | None = None
    ) -> Self:
        """Prove a threshold at which the inner set lies in the hull's.

        The side's network is trained first if it has none yet, and is otherwise kept.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            More runs, which join the earlier ones.
        y : array-like of shape (n_samples,), default=None
            Their labels.

        Returns
        -------
        self
        """
        return self._update("inner", X, y)

    def decision_function(self, X: ArrayLike) -> Floats:
        """The network's output less its threshold: positive just in the set of `side`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.

        Returns
        -------
        ndarray of shape (n_samples,)
            Scores. Beyond the range of the runs they keep their value at its edge,
            unless the hull forces the other sign.
        """
        U = self._orient(X)
        sign = _SIGNS[self.side]
        return sign * self._region(self.side).margin(sign * U)

    def _contains(self, U: Floats, side: str) -> Bools:
        return self._region(side).contains(_SIGNS[side] * U) == (side == "outer")

    def _region(self, side: str) -> NetworkRegion:
        if side not in self._regions:
            raise NotFittedError(
                f"The {side} side is not calibrated. Call calibrate_{side}() first."
            )
        return NetworkRegion.from_dict(self._regions[side])

    @property
    def _outer_region(self) -> NetworkRegion:
        return self._region("outer")

    @property
    def _inner_region(self) -> NetworkRegion:
        """The mirror image: u is in the inner set just when -u is not in this."""
        return self._region("inner")

    def _update(self, side: str, X: ArrayLike | None, y: ArrayLike | None) -> Self:
        check_is_fitted(self)
        self._check_parameters()
        if (X is None) != (y is None):
            raise ValueError("Give both X and y, or neither.")
        old = {name: self._region(name) for name in self._regions}
        sides = [side]
        if X is not None:
            self._add_runs(X, y)
            if not self.certified_:
                # A conflict takes runs out of the hull, which voids earlier proofs.
                self._regions, sides = {}, sorted({side, *old})
        for name in sides:
            self._calibrate(name, old.get(name))
        return self

    def _calibrate(self, side: str, old: NetworkRegion | None = None) -> Self:
        staircase = self._staircase(side)
        if staircase is None:
            region = NetworkRegion.everything(len(source_features(self._kinds)))
            proof, seconds = Threshold(0.0, 0.0, "optimal", 0, 0, region.lo[:0]), 0.0
        else:
            if old is not None and old.is_everything:
                old = None
            network = self._train(staircase, side) if old is None else old.network
            start = time.monotonic()
            proof, staircase = self._prove(network, staircase, old)
            seconds = time.monotonic() - start
            region = NetworkRegion(network, proof.kappa, staircase.lo, staircase.hi)
        self._regions[side] = region.to_dict()
        report = {**proof._asdict(), "seconds": seconds}
        keys = ("status", "gap", "seconds", "n_boxes", "n_solves")
        setattr(self, f"calibration_{side}_", {key: report[key] for key in keys})
        setattr(self, f"kappa_{side}_", _SIGNS[side] * region.kappa)
        return self

    def _prove(
        self, network: ReLUNetwork, staircase: Staircase, old: NetworkRegion | None
    ) -> tuple[Threshold, Staircase]:
        seconds = np.inf if self.time_limit is None else float(self.time_limit)
        if old is None:
            return prove_threshold(network, staircase, seconds), staircase
        # New runs may reach where the network was never trained. A larger box is taken
        # only if the threshold does not fall for it.
        safe, pairs = staircase.safe, staircase.pairs
        hi = np.maximum(old.hi, staircase.hi)
        boxes = [hi, old.hi] if (hi > old.hi).any() else [hi]
        staircases = [Staircase(safe, old.lo, top, pairs) for top in boxes]
        proofs = [prove_threshold(network, s, seconds / len(boxes)) for s in staircases]
        best = 0 if proofs[0].kappa >= min(old.kappa, proofs[-1].kappa) else -1
        return proofs[best], staircases[best]

    def _staircase(self, side: str) -> Staircase | None:
        """The side's outer set, mirrored if need be. None if no run limits it."""
        safe, failed = self._safe_points, self._failure_points
        if side == "inner":
            safe, failed = -failed, -safe
        if not len(safe):
            return None
        outward = [j for j, kind in enumerate(self._kinds) if kind == "outward"]
        paired = np.flatnonzero(np.isin(source_features(self._kinds), outward))
        return Staircase.around(safe, failed, paired.reshape(-1, 2))

    def _train(self, staircase: Staircase, side: str) -> ReLUNetwork:
        # torch takes seconds to import, and nothing else needs it.
        from skprae._training.lessons import Lessons
        from skprae._training.perceptron import Perceptron
        from skprae._training.trainer import train
        from skprae._training.user_module import UserModule

        def counterexamples(network: ReLUNetwork) -> Floats:
            quick = Limits(work=Limits().work / 200, solves=0)
            return prove_threshold(network, staircase, limits=quick).witnesses

        rng = np.random.default_rng([self._seed, side == "inner"])
        lessons = Lessons(staircase, _GROWTH[side], counterexamples, rng)
        n_steps = self.n_steps
        if isinstance(n_steps, str):
            n_runs = len(staircase.safe)
            n_steps = min(15 * n_runs, int(50 * n_runs**0.5), 2000)
        if self.module is None:
            sizes = self._sizes()
            module = Perceptron(sizes, self.monotone, lessons.runs, lessons.unit, rng)
            return train(module, lessons, n_steps)
        own = UserModule(self.module, self._kinds, _SIGNS[side], rng)
        return train(own, lessons, n_steps)

    def _sizes(self) -> list[int]:
        given = self.hidden_layer_sizes
        sizes = list(given) if np.iterable(given) else [given]
        if not sizes or not all(is_count(size, 1) for size in sizes):
            raise ValueError(
                f"hidden_layer_sizes must be positive integers. Got {given!r}."
            )
        return sizes

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._sizes()
        if not isinstance(self.monotone, bool | np.bool_):
            raise ValueError(f"monotone must be True or False. Got {self.monotone!r}.")
        steps, limit = self.n_steps, self.time_limit
        if not (is_count(steps, 0) or (isinstance(steps, str) and steps == "auto")):
            raise ValueError(
                f"n_steps must be 'auto' or an integer of at least 0. Got {steps!r}."
            )
        if limit is not None and not (isinstance(limit, Real) and float(limit) >= 0):
            raise ValueError(
                f"time_limit must be None or at least 0 seconds. Got {limit!r}."
            )
