"""The ReLU classifier of Deep-PrAE, with thresholds proved against the hull."""

import math
import time
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.validation import check_is_fitted

from skprae._deep_prae.calibration.anchors import DiagonalRays, add_anchors
from skprae._deep_prae.calibration.calibrate import calibrate
from skprae._deep_prae.calibration.region import NetworkRegion
from skprae._deep_prae.calibration.threshold import (
    METHODS,
    Threshold,
)
from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._deep_prae.staircase import Staircase
from skprae._estimators.base import BaseCertifiedClassifier, probabilities
from skprae._estimators.parameters import check_option, is_count, require
from skprae._float_errors import own_float_errors
from skprae._proof.constraints import columns_with, orient, source_features
from skprae._random import as_generator
from skprae._typing import Bools, Floats
from skprae._warn import warn


class _Side(NamedTuple):
    """How the sides differ. The inner is the outer side of the mirrored runs."""

    sign: int
    # The change in log density for each spread of depth along the diagonal. A rare
    # failure's density rises fast towards safety, and falls beyond the boundary.
    growth: float
    # The estimated loss against the hull at which to warn. The estimate tends to run
    # high for a poor outer set, and low for a poor inner set.
    useless_loss: float


_SIDES = {"outer": _Side(1, 6.0, 20.0), "inner": _Side(-1, -6.0, 4.0)}
# "auto" steps grow with the frontier: in proportion, then as its root, then not at all.
_STEPS_PER_RUN, _STEPS_PER_ROOT, _MAX_STEPS = 10, 50, 2000


class CertifiedReLUClassifier(BaseCertifiedClassifier):
    """A ReLU network whose sets provably enclose those of the monotone hull.

    `fit` trains a network against the corners of the hull, then calibrates it: it
    proves a threshold at which the network's outer set contains the hull's, or its
    inner set lies in the hull's, at every point of the space. Where the trained layers
    lose much against the hull, as they do beyond a few features, a min-max layer over
    selected runs wins it back. The network is never tighter than
    :class:`MonotoneHullClassifier`. `hidden_layer_sizes` caps the work of predicting a
    set. The fitted object also keeps the hull's frontiers, which grow with the runs.

    Parameters
    ----------
    hidden_layer_sizes : int or sequence of int, default=(32,)
        Units in each hidden layer. With n units in all, the min-max layer holds at most
        ``n ** 2`` runs.
    side : {"outer", "inner", "best"}, default="outer"
        The set that `fit` calibrates, and `predict` and `decision_function` follow.
        "best" calibrates both, follows them where they decide, and follows monotone
        boosting elsewhere. It keeps all runs.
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
        trained from its weights, in evaluation mode. It gets no min-max layer.
    n_steps : int or "auto", default="auto"
        Gradient steps for each side. "auto" grows with the hull's frontier. 0 only
        calibrates, which suits a `module` that is already trained.
    lr : float, default=0.03
        The largest learning rate. It warms up and then decays along a cosine, unless
        `callbacks` holds a ``skorch.callbacks.LRScheduler``.
    optimizer : torch optimizer class, default=None
        None is Adam. Give other settings with ``functools.partial``.
    callbacks : list of skorch callbacks, default=None
        Each side is trained with shallow copies of them. They may stop training or
        change the weights: calibration comes afterwards.
    on_conflict : {"warn", "raise"}, default="warn"
        As in :class:`MonotoneHullClassifier`.
    time_limit : float or None, default=120.0
        Seconds after which the proof of a threshold settles for what it has. Its limits
        on work usually end it long before, and unlike the clock they repeat exactly.
        Training and the choice of runs for the min-max layer are not counted.
    random_state : int, RandomState, Generator or None, default=None
        Seeds training.
    max_mislabelled : int, default=0
        As in :class:`MonotoneHullClassifier`. The network is proved against the points
        of the two frontiers.

    Attributes
    ----------
    kappa_outer_, kappa_inner_ : float
        The proved thresholds of the trained layers. Each side has its own network, so
        they do not compare. Each exists once its side is calibrated.
    calibration_outer_, calibration_inner_ : dict
        ``"status"`` is "optimal", or says why the threshold may be looser than it
        could be: "work_limit", "time_limit" or "solver_error". It is valid in every
        case. ``"gap"`` bounds how much looser, in units of the network's output.
        ``"seconds"``, ``"n_boxes"`` and ``"n_solves"`` count the time taken, the boxes
        bounded and the calls to CBC. ``"n_anchors"`` is the number of runs in the
        min-max layer.
    history_ : skorch.history.History
        The training of the network of `side`, in up to 15 epochs. ``"valid_loss"`` is
        how far the trained layers' set reaches past the runs, in units of their spread.
    classes_, safe_frontier_, failure_frontier_, conflicts_, suspects_, certified_
        As in :class:`MonotoneHullClassifier`.
    n_samples_seen_, n_features_in_, feature_names_in_
        As in :class:`MonotoneHullClassifier`.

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
        lr: float = 0.03,
        optimizer: Any = None,
        callbacks: Any = None,
        on_conflict: str = "warn",
        time_limit: float | None = 120.0,
        random_state: Any = None,
        max_mislabelled: int = 0,
    ) -> None:
        self.hidden_layer_sizes = hidden_layer_sizes
        self.side = side
        self.monotonic_cst = monotonic_cst
        self.monotone = monotone
        self.module = module
        self.n_steps = n_steps
        self.lr = lr
        self.optimizer = optimizer
        self.callbacks = callbacks
        self.on_conflict = on_conflict
        self.time_limit = time_limit
        self.random_state = random_state
        self.max_mislabelled = max_mislabelled

    def calibrate_outer(
        self,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        method: str = "auto",
    ) -> Self:
        """Prove a threshold at which the outer set contains the hull's.

        The side's network is trained first if it has none yet, and is otherwise kept.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            More runs, which join the earlier ones.
        y : array-like of shape (n_samples,), default=None
            Their labels.
        method : {"auto", "mip"}, default="auto"
            "auto" calls CBC only where cheaper bounds leave a gap. "mip" has CBC bound
            every box, as a second opinion. That is far slower, and beyond a few
            features it ends at `time_limit`, with a valid but looser threshold.
        """
        return self._update("outer", X, y, method)

    def calibrate_inner(
        self,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        method: str = "auto",
    ) -> Self:
        """Prove a threshold at which the inner set lies in the hull's.

        In all else it is like `calibrate_outer`, whose parameters it takes.
        """
        return self._update("inner", X, y, method)

    @own_float_errors()
    def decision_function(self, X: ArrayLike) -> Floats:
        """The network's output less its threshold: positive just in the set of `side`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.

        Returns
        -------
        ndarray of shape (n_samples,)
            Scores. They level off beyond the range of the runs. With "best", they are
            log odds of failure instead.
        """
        rows = self._read_rows(X)
        if self.side == "best":
            return self._log_odds(rows)
        U, sign = orient(rows, self._kinds), _SIDES[self.side].sign
        return sign * self._region(self.side).margin(sign * U)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The logistic function of `decision_function`.

        Only with the side "best" are these probabilities of failure. The other sides
        lean one way on purpose, and only the side of 0.5 on which a value lies is
        proved.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            Rows add up to 1. The second column is above 0.5 just in the set of `side`.
        """
        return probabilities(self.decision_function(X))

    @property
    def history_(self) -> Any:
        """The training of the network of `side`, or of the outer one for "best"."""
        check_is_fitted(self)
        from skprae._deep_prae.training.trainer import as_history

        side = "outer" if self.side == "best" else self.side
        return as_history(self._histories.get(side, []))

    def _learn(self, safe_runs: Floats, failed_runs: Floats) -> None:
        self._regions: dict[str, dict[str, Any]] = {}
        self._histories: dict[str, list[dict[str, Any]]] = {}
        self._seed = int(as_generator(self.random_state).integers(2**63))
        for side in _SIDES if self.side == "best" else [self.side]:
            self._calibrate(side, None, "auto")

    def _contains(self, rows: Floats, side: str) -> Bools:
        U = _SIDES[side].sign * orient(rows, self._kinds)
        return self._region(side).contains(U) == (side == "outer")

    def _region(self, side: str) -> NetworkRegion:
        """The inner is mirrored: u is in the inner set just when -u is not in it."""
        if side not in self._regions:
            raise NotFittedError(
                f"The {side} side is not calibrated. Call calibrate_{side}() first."
            )
        return NetworkRegion.from_dict(self._regions[side])

    @own_float_errors()
    def _update(
        self, side: str, X: ArrayLike | None, y: ArrayLike | None, method: str
    ) -> Self:
        check_is_fitted(self)
        self._check_parameters()
        check_option("method", method, tuple(METHODS))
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
            self._calibrate(name, old.get(name), method)
        return self

    def _calibrate(self, side: str, old: NetworkRegion | None, method: str) -> None:
        staircase = self._staircase(side)
        if staircase is None:
            region = NetworkRegion.everything(len(source_features(self._kinds)))
            proof = Threshold(0.0, 0.0, "optimal", 0, 0, region.anchors)
            self._store(side, region, proof, 0.0)
            return
        if old is not None and old.is_everything:
            old = None
        network = self._train(staircase, side) if old is None else old.network
        limit = np.inf if self.time_limit is None else float(self.time_limit)
        start = time.monotonic()
        region, proof = calibrate(network, staircase, old, METHODS[method], limit)
        seconds = time.monotonic() - start
        n_units = sum(map(len, network.biases[:-1])) if self.module is None else 0
        growth, rng = _SIDES[side].growth, self._rng(side)
        rays = DiagonalRays(staircase, self._kinds, growth, rng)
        region, loss = add_anchors(region, rays, n_units**2)
        self._store(side, region, proof, seconds)

        if method == "mip" and proof.status != "optimal":
            warn(
                f"CBC did not finish ({proof.status}), so kappa_{side}_ is valid but "
                "may be loose. Raise time_limit, or calibrate with method='auto'.",
                ConvergenceWarning,
            )
        elif loss > _SIDES[side].useless_loss and self.side != "best":
            warn(
                f"The network's {side} set is valid but far looser than the hull's, so "
                f"a bound from it may be useless. {self._advice(proof)}",
                ConvergenceWarning,
            )

    def _advice(self, proof: Threshold) -> str:
        remedy = "larger hidden_layer_sizes"
        if self.module is not None:
            remedy = "more n_steps, the default network in place of module"
        if proof.status == "time_limit":
            remedy = f"a longer time_limit, {remedy}"
        return f"Try {remedy}, or MonotoneHullClassifier."

    def _store(
        self, side: str, region: NetworkRegion, proof: Threshold, seconds: float
    ) -> None:
        self._regions[side] = region.to_dict()
        report = {
            "status": proof.status,
            "gap": proof.gap,
            "seconds": seconds,
            "n_boxes": proof.n_boxes,
            "n_solves": proof.n_solves,
            "n_anchors": len(region.anchors),
        }
        setattr(self, f"calibration_{side}_", report)
        setattr(self, f"kappa_{side}_", _SIDES[side].sign * region.kappa)

    def _staircase(self, side: str) -> Staircase | None:
        """The side's outer set, mirrored if need be. None if no run limits it."""
        safe, failed = self._safe_points, self._failure_points
        if side == "inner":
            safe, failed = -failed, -safe
        if not len(safe):
            return None
        paired = np.flatnonzero(columns_with(self._kinds, "outward"))
        return Staircase.around(safe, failed, paired.reshape(-1, 2))

    def _rng(self, side: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, side == "inner"])

    def _train(self, staircase: Staircase, side: str) -> ReLUNetwork:
        # torch takes seconds to import, and nothing else needs it.
        from skprae._deep_prae.training.batches import BatchSampler
        from skprae._deep_prae.training.perceptron import Perceptron
        from skprae._deep_prae.training.trainer import Module, train
        from skprae._deep_prae.training.user_module import UserModule

        rng = self._rng(side)
        sampler = BatchSampler(staircase, rng)
        module: Module
        if self.module is None:
            sizes = self._sizes()
            module = Perceptron(sizes, self.monotone, sampler.runs, sampler.unit, rng)
        else:
            module = UserModule(self.module, self._kinds, _SIDES[side].sign, rng)
        n_steps = self._count_steps(len(staircase.safe))
        network, epochs = train(
            module, sampler, n_steps, float(self.lr), self.optimizer, self.callbacks
        )
        self._histories = self._histories | {side: epochs}
        return network

    def _count_steps(self, n_runs: int) -> int:
        if not isinstance(self.n_steps, str):
            return self.n_steps
        by_root = int(_STEPS_PER_ROOT * math.sqrt(n_runs))
        return min(_STEPS_PER_RUN * n_runs, by_root, _MAX_STEPS)

    def _sizes(self) -> list[int]:
        given = self.hidden_layer_sizes
        sizes = list(given) if np.iterable(given) else [given]
        are_counts = bool(sizes) and all(is_count(size, 1) for size in sizes)
        require("hidden_layer_sizes", given, are_counts, "positive integers")
        return sizes

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._sizes()
        is_flag = isinstance(self.monotone, bool | np.bool_)
        require("monotone", self.monotone, is_flag, "True or False")
        steps, limit = self.n_steps, self.time_limit
        are_steps = is_count(steps, 0) or (isinstance(steps, str) and steps == "auto")
        require("n_steps", steps, are_steps, "'auto' or an integer of at least 0")
        is_rate = isinstance(self.lr, Real) and 0 < float(self.lr) < np.inf
        require("lr", self.lr, is_rate, "a finite number above 0")
        if self.optimizer is not None:
            wanted = "a torch optimizer class, such as torch.optim.SGD"
            require("optimizer", self.optimizer, callable(self.optimizer), wanted)
        is_list = isinstance(self.callbacks, list | tuple | None)
        require("callbacks", self.callbacks, is_list, "a list of skorch callbacks")
        if limit is not None:
            is_time = isinstance(limit, Real) and float(limit) >= 0
            require("time_limit", limit, is_time, "None or at least 0 seconds")
