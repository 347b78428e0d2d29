"""Bells for each clause of the rule and each component of the distribution."""

import numpy as np
from scipy.special import log_softmax, logsumexp

from skprae._models.affine import Affine
from skprae._models.enclosure import WORK_PER_NORMAL, Enclosure, WholeSpace
from skprae._models.network import Network
from skprae._models.normals import Mixture, linear_rows, mixture_of
from skprae._models.quadratic.branching import Branch
from skprae._models.quadratic.certificate import Bell
from skprae._models.quadratic.relaxation import Relaxer
from skprae._models.reading import Reading, Unreadable
from skprae._models.rows import RowMap
from skprae._proof.knowledge import SAFE, UNDECIDED, Labels
from skprae._proof.space import Space
from skprae._typing import Floats

_MAX_UNITS = 1200  # That can change sign. Newton's matrix has three rows for each.
_MAX_WIDTH = 4000  # Inputs and all units.
_MAX_NUMBERS = 1e8  # Held by all descents together.
_MAX_SPLITS = 300
_NEGLIGIBLE = np.log(1e-3)  # A bell's share of the envelope.
_WORK_PER_PRODUCT = 0.08
_N_HALVINGS = 30


def quadratic_prover(reading: Reading, space: Space) -> "QuadraticProver | None":
    mixture, linear = mixture_of(space), linear_rows(space)
    if not isinstance(reading.scores, Network) or mixture is None or linear is None:
        return None
    network, clauses = reading.scores.after(reading.front), reading.rule.clauses()
    return QuadraticProver(network, clauses, space, mixture, Affine.rounded(*linear))


class QuadraticProver:
    """Work goes to the heaviest bell. `to_rows` takes draws of `mixture` to rows."""

    def __init__(
        self,
        network: Network,
        clauses: list[Affine],
        space: Space,
        mixture: Mixture,
        to_rows: Affine,
    ) -> None:
        self._space, self._mixture = space, mixture
        width = space.d + sum(len(layer.offset) for layer in network.layers)
        if width > _MAX_WIDTH:
            raise Unreadable(f"the network has over {_MAX_WIDTH:,} inputs and units")
        self._roots: list[Branch] = []
        for _, law in mixture:
            to_law = Affine.rounded(law.factor.T, law.mean)
            whitened = network.after(to_law.then(to_rows))
            n_units = Relaxer(whitened, {}).n_units
            held = 4 * (n_units + space.d) ** 2 * len(mixture) * len(clauses)
            if n_units > _MAX_UNITS or held > _MAX_NUMBERS:
                raise Unreadable("the network has too many units that can change sign")
            self._roots += [Branch(whitened, clause, {}) for clause in clauses]
        self._owners = np.repeat(np.arange(len(mixture)), len(clauses))
        self._log_weights = np.log([mixture[k][0] for k in self._owners])
        self._max_leaves = len(self._roots) + min(
            _MAX_SPLITS, _MAX_NUMBERS / space.d**2 / 10
        )
        self.finished = False

    def refine(self, work: float) -> Enclosure:
        while work > 0 and (root := self._heaviest()) is not None:
            root.step()
            work -= root.work_per_step
        self.finished = self._heaviest() is None
        if not self._log_mass() < 0:
            return WholeSpace(self._space)
        pairs = zip(self._owners.tolist(), self._roots, strict=True)
        bells = [(owner, bell) for owner, root in pairs for bell in root.bells()]
        offer = Bells(self._space, self._mixture, bells)
        return offer if offer.mass < 1 else WholeSpace(self._space)

    def _log_mass(self) -> float:
        return np.logaddexp.reduce(
            self._log_weights + [x.log_mass for x in self._roots]
        )

    def _heaviest(self) -> Branch | None:
        """Of those that are worth a step."""
        masses = self._log_weights + [root.open_log_mass for root in self._roots]
        has_room = sum(root.n_leaves for root in self._roots) <= self._max_leaves
        matters = masses.max() > min(self._log_mass(), 0) + _NEGLIGIBLE
        return self._roots[masses.argmax()] if has_room and matters else None


class Bells(Enclosure):
    """A sum of Gaussians. Each component's bells cover the failures by themselves."""

    def __init__(
        self, space: Space, mixture: Mixture, bells: list[tuple[int, Bell]]
    ) -> None:
        self.space, self._mixture, self._bells = space, mixture, bells
        weights, laws = zip(*mixture, strict=True)
        logs = np.array([np.log(weights[k]) + bell.log_mass for k, bell in bells])
        self._shares = np.exp(logs - logsumexp(logs))
        self.mass = self.outer = float(np.exp(min(logsumexp(logs), 0.0)))
        self.cost = space.d * (WORK_PER_NORMAL + _WORK_PER_PRODUCT * space.d)
        self._maps = []
        for k, bell in bells:
            matrix = bell.inverse @ laws[k].factor.T
            self._maps.append((matrix, bell.shift @ matrix + laws[k].mean))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        points, start = np.empty((n, self.space.d)), 0
        counts = rng.multinomial(n, self._shares / self._shares.sum())
        for count, (matrix, mean) in zip(counts, self._maps, strict=True):
            own = points[start : start + count]
            np.matmul(rng.standard_normal(own.shape), matrix, out=own)
            own += mean
            start += count
        return self.space.from_law(points)

    def height(self, Z: Floats) -> Floats:
        points = self.space.to_law(Z)
        whitened = [law.whiten(points) for _, law in self._mixture]
        densities = [np.log(w) + law.logpdf(points) for w, law in self._mixture]
        shares = log_softmax(densities, axis=0)
        logs = [shares[k] + bell.log_height(whitened[k]) for k, bell in self._bells]
        with np.errstate(over="ignore"):  # An infinite height is a weight of 0.
            return np.exp(logs).sum(axis=0)

    def label(self, Z: Floats) -> Labels:
        return np.where(self.height(Z) < 1, SAFE, UNDECIDED).astype(np.int8)

    def edges(self, n: int, rng: np.random.Generator) -> tuple[Floats, Labels]:
        """The last safe points on the way from plain draws to the envelope's."""
        n //= 8  # Each costs many heights.
        safe, other = WholeSpace(self.space).sample(n, rng), self.sample(n, rng)
        proved = self.label(safe) == SAFE
        safe, other = safe[proved], np.clip(other[proved], *self.space.limits)
        for _ in range(_N_HALVINGS if len(safe) else 0):
            middle = (safe + other) / 2
            proved = self.label(middle) == SAFE
            safe[proved], other[~proved] = middle[proved], middle[~proved]
        return RowMap(self.space)(safe), np.full(len(safe), SAFE, np.int8)
