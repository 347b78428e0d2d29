"""One bell for each clause of the rule and each component of the distribution."""

import numpy as np
from scipy.special import logsumexp

from skprae._models.enclosure import WORK_PER_NORMAL, Enclosure, WholeSpace
from skprae._models.network import Network
from skprae._models.quadratic.certificate import Bell
from skprae._models.quadratic.gaussians import Component, components_of, log_shares
from skprae._models.quadratic.newton import Descent
from skprae._models.quadratic.relaxation import Relaxer
from skprae._models.reading import Reading, Unreadable
from skprae._models.rows import RowMap
from skprae._proof.knowledge import SAFE, UNDECIDED, Labels
from skprae._proof.space import Space
from skprae._typing import Floats

_MAX_UNITS = 1200  # That can change sign. Newton's matrix has three rows for each.
_MAX_WIDTH = 4000  # Inputs and all units.
_MAX_NUMBERS = 1e8  # Held by all descents together.
_NEGLIGIBLE = np.log(0.02)  # Of unfinished bells, over the finished.
_WORK_PER_PRODUCT = 0.08
_N_HALVINGS = 30


def quadratic_prover(reading: Reading, space: Space) -> "QuadraticProver | None":
    if not isinstance(reading.scores, Network):
        return None
    components = components_of(space)
    return None if components is None else QuadraticProver(reading, space, components)


class QuadraticProver:
    """Work goes to the heaviest bell."""

    def __init__(
        self, reading: Reading, space: Space, components: list[Component]
    ) -> None:
        self._space, self._components = space, components
        network, clauses = reading.scores.after(reading.front), reading.rule.clauses
        width = space.d + sum(len(layer.offset) for layer in network.layers)
        if width > _MAX_WIDTH:
            raise Unreadable(f"the network has over {_MAX_WIDTH:,} inputs and units")
        self._descents: list[Descent] = []
        for component in components:
            relaxer = Relaxer(network.after(component.to_rows))
            held = 4 * (relaxer.n_units + space.d) ** 2 * len(components) * len(clauses)
            if relaxer.n_units > _MAX_UNITS or held > _MAX_NUMBERS:
                raise Unreadable("the network has too many units that can change sign")
            self._descents += [Descent(relaxer.relax(clause)) for clause in clauses]
        self._owners = np.repeat(np.arange(len(components)), len(clauses))
        self._log_weights = np.array([components[k].log_weight for k in self._owners])
        self.finished = False

    def refine(self, work: float) -> Enclosure:
        while work > 0 and (descent := self._heaviest()) is not None:
            descent.step()
            work -= descent.work_per_step
        self.finished = self._heaviest() is None
        if not logsumexp(self._log_masses()) < 0:
            return WholeSpace(self._space)
        pairs = zip(self._owners.tolist(), self._descents, strict=True)
        bells = [(owner, descent.bell()) for owner, descent in pairs]
        offer = Bells(self._space, self._components, bells)
        return offer if offer.mass < 1 else WholeSpace(self._space)

    def _log_masses(self) -> Floats:
        return self._log_weights + [descent.log_mass for descent in self._descents]

    def _heaviest(self) -> Descent | None:
        """Of those that are worth a step."""
        done = np.array([descent.finished for descent in self._descents])
        masses = self._log_masses()
        rest = np.where(done, -np.inf, masses)
        settled = np.logaddexp.reduce(masses[done], initial=-np.inf)
        if settled >= 0 or not np.logaddexp.reduce(rest) > settled + _NEGLIGIBLE:
            return None
        return self._descents[rest.argmax()]


class Bells:
    """A sum of Gaussians. Each component's bells cover the failures by themselves."""

    sure = 0.0

    def __init__(
        self, space: Space, components: list[Component], bells: list[tuple[int, Bell]]
    ) -> None:
        self._space, self._components, self._bells = space, components, bells
        logs = np.array([components[k].log_weight + bell.log_mass for k, bell in bells])
        self._shares = np.exp(logs - logsumexp(logs))
        self.mass = self.outer = float(np.exp(min(logsumexp(logs), 0.0)))
        self.cost = space.d * (WORK_PER_NORMAL + _WORK_PER_PRODUCT * space.d)
        self._maps = []
        for k, bell in bells:
            matrix = bell.inverse @ components[k].root
            self._maps.append((matrix, bell.shift @ matrix + components[k].mean))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        points, start = np.empty((n, self._space.d)), 0
        counts = rng.multinomial(n, self._shares / self._shares.sum())
        for count, (matrix, mean) in zip(counts, self._maps, strict=True):
            own = points[start : start + count]
            np.matmul(rng.standard_normal(own.shape), matrix, out=own)
            own += mean
            start += count
        return self._space.from_law(points)

    def height(self, Z: Floats) -> Floats:
        points = self._space.to_law(Z)
        whitened = [part.whitened(points) for part in self._components]
        shares = log_shares(self._components, whitened)
        logs = [shares[k] + bell.log_height(whitened[k]) for k, bell in self._bells]
        with np.errstate(over="ignore"):  # An infinite height is a weight of 0.
            return np.exp(logs).sum(axis=0)

    def label(self, Z: Floats) -> Labels:
        return np.where(self.height(Z) < 1, SAFE, UNDECIDED).astype(np.int8)

    def sample_sure(self, n: int, rng: np.random.Generator) -> Floats:
        return np.empty((0, self._space.d))

    def edges(self, n: int, rng: np.random.Generator) -> tuple[Floats, Labels]:
        """The last safe points on the way from plain draws to the envelope's."""
        n //= 8  # Each costs many heights.
        safe, other = WholeSpace(self._space).sample(n, rng), self.sample(n, rng)
        proved = self.label(safe) == SAFE
        safe, other = safe[proved], np.clip(other[proved], *self._space.limits)
        for _ in range(_N_HALVINGS if len(safe) else 0):
            middle = (safe + other) / 2
            proved = self.label(middle) == SAFE
            safe[proved], other[~proved] = middle[proved], middle[~proved]
        return RowMap(self._space)(safe), np.full(len(safe), SAFE, np.int8)
