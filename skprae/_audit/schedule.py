"""When a search runs probes, and how many of each kind."""

from collections.abc import Callable, Sequence

import numpy as np

from skprae._audit import probes
from skprae._audit.doubt import Doubt
from skprae._audit.probes import Source, Surrogate
from skprae._proof.knowledge import UNDECIDED
from skprae._typing import Bools, Floats

# Each source in turn gets this share of the probes that those before it have left.
SOURCES: tuple[tuple[Source, float], ...] = (
    (probes.disputed, 0.6),
    (probes.midpoints, 0.5),
    (probes.short_steps, 0.2),
    (probes.steps, 0.4),
    (probes.all_round, 1.0),
    (probes.steps, 1.0),  # The claims may decide no blind probe.
)
_EARLY_CALLS, _LATE_SHARE = 1000, 0.02
_DONE_BY = 0.8  # Of the budget.
_MOST_SO_FAR = 1 / 8  # Of the calls.
_N_EXTRA, _N_REPEATS, _MAX_ALONG_INPUTS = 6, 8, 20
_LEAST_RIPPLES, _RIPPLES_AT_ONCE = 6, 2
_ALONG_AT, _ALONG_SHARE = 0.3, 0.35  # Of the early calls, and of their probes.
_REVERSED_SHARE = 0.75  # Of the probes of a doubt. Its cause may lie elsewhere.
_RECHECK_GROWTH = 1.02  # Of the runs, before the doubt is worked out again.


class Schedule:
    """Spends 4% to 8% of the first 1,000 calls, by dimension, and 2% of the rest.

    `models` has one for each limit, and must have learnt every run before a call.
    `rarity` gives the probability that is at stake. Unless `enabled`, nothing is due.
    """

    def __init__(
        self,
        *,
        models: Sequence[Surrogate],
        rarity: Callable[[], float],
        enabled: bool,
        rng: np.random.Generator,
        sources: Sequence[tuple[Source, float]] = SOURCES,
    ) -> None:
        self._models = models if enabled else ()
        self._rarity, self._rng, self._sources = rarity, rng, sources
        self._runs, d = models[0].runs, models[0].space.d
        self._share = float(np.clip(0.03 + d / 300, 0.04, 0.08))
        self._none, self._n_earlier = np.empty((0, d)), len(self._runs)
        self._n_spent = self._n_extra = self._n_ripples = self._n_checked = 0
        self._along: Floats | None = None  # Those that are still to be run.
        self._doubts: list[tuple[Surrogate, Doubt]] = []

    def due(self, n_calls: int, budget: int, most: int) -> Floats:
        """The probes owed by `n_calls`. Most come early, when stopping saves most."""
        total = self._early(budget) + _LATE_SHARE * max(budget - _EARLY_CALLS, 0)
        progress = min(n_calls / (_DONE_BY * budget), 1.0)
        owed = int(min(total * np.sqrt(progress), _MOST_SO_FAR * n_calls))
        n = max(min(owed - self._n_spent, most), 0)
        along = self._along_inputs(n, n_calls, budget)
        # With no real outcomes to show reversals, the other probes cannot spare these.
        if not np.isnan(self._runs.margins).all():
            self._n_spent += len(along)
        ripples = self._of_ripples(min(most - n, _RIPPLES_AT_ONCE), budget)
        return np.vstack([along, ripples, self.ahead(n - len(along))])

    def ahead(self, n: int) -> Floats:
        """Probes that count against those that fall due later."""
        self._n_spent += max(n, 0)
        return self._from_sources(n)

    def extra(self, budget: int) -> Floats:
        """Probes beside the schedule, while no failure has been found."""
        if self.in_doubt():
            return self.settling(_N_EXTRA)
        n_calls = len(self._runs) - self._n_earlier
        allowed = max(self._early(budget) / 2, _MOST_SO_FAR * n_calls)
        n = max(min(_N_EXTRA, int(allowed) - self._n_extra), 0)
        self._n_extra += n
        return self._from_sources(n)

    def closing(self, budget: int) -> tuple[Floats, Bools]:
        """What must be tried before an early stop, and which of those are repeats."""
        groups = []
        for model in self._models:
            along = probes.along_inputs(model, self._rarity(), self._rng)
            groups += [
                _decided(model, probes.diagonal_ends(model, self._rarity())),
                _decided(model, along)[:_MAX_ALONG_INPUTS],
                _decided(model, probes.repeats(_N_REPEATS, model)),
            ]
        owed = int(self._early(budget)) - self._n_spent - sum(map(len, groups)) // 2
        ripples = self._of_ripples(_LEAST_RIPPLES, budget)
        groups.append(np.vstack([ripples, self._from_sources(owed)]))
        # The groups take turns, in case the budget ends first.
        sizes = [len(group) for group in groups]
        order = np.argsort(np.concatenate([np.arange(n) for n in sizes]), kind="stable")
        is_repeat = np.repeat(np.arange(len(groups)) % 3 == 2, sizes)
        return np.vstack(groups)[order], is_repeat[order]

    def in_doubt(self, exactly: bool = True) -> bool:
        """Unless asked `exactly`, the answer may be a few runs old."""
        runs, growth = self._runs, 1 if exactly else _RECHECK_GROWTH
        if len(runs) > growth * self._n_checked:
            self._n_checked, self._doubts = len(runs), []
            for model, margin in zip(self._models, runs.margins.T, strict=False):
                if doubt := Doubt(model.space, model.claim, runs.X, margin):
                    self._doubts.append((model, doubt))
        return bool(self._doubts)

    def settling(self, n: int) -> Floats:
        """Up to `n` probes that could turn a doubt into a contradiction."""
        if n < 1 or not self.in_doubt(exactly=False):
            return self._none
        model, doubt = self._doubts[self._rng.integers(len(self._doubts))]
        Z = _decided(model, probes.reversed_moves(n, model, doubt.pairs, self._rng))
        Z = Z[: self._rng.binomial(n, _REVERSED_SHARE)]
        return np.vstack([Z, self._from_sources(n - len(Z))])

    def _early(self, budget: int) -> float:
        return self._share * min(budget, _EARLY_CALLS)

    def _along_inputs(self, n: int, n_calls: int, budget: int) -> Floats:
        if n_calls < _ALONG_AT * min(budget, _EARLY_CALLS) or not self._models:
            return self._none
        if self._along is None:
            model = self._models[int(self._rng.integers(len(self._models)))]
            along = probes.along_inputs(model, self._rarity(), self._rng)
            most = 1 + int(_ALONG_SHARE * self._early(budget))
            self._along = _decided(model, along)[:most]
        now, self._along = np.split(self._along, [n])
        return now

    def _of_ripples(self, n: int, budget: int) -> Floats:
        """An outcome that is rougher than its tolerance earns more short steps."""
        n = min(n, _LEAST_RIPPLES + int(self._early(budget) / 2) - self._n_ripples)
        rough = [model for model in self._models if model.is_rough]
        if n < 1 or not rough:
            return self._none
        model = rough[self._rng.integers(len(rough))]
        self._n_ripples += n
        return _decided(model, probes.short_steps(n, model, self._rarity(), self._rng))

    def _from_sources(self, n: int) -> Floats:
        models, rng, found = self._models, self._rng, [self._none]
        if n < 1 or not models:
            return self._none
        counts = rng.multinomial(n, np.full(len(models), 1 / len(models)))
        for model, left in zip(models, counts, strict=True):
            for source, share in self._sources:
                if wanted := rng.binomial(left, share):
                    Z = source(wanted, model, self._rarity(), rng)
                    found.append(_decided(model, Z)[:wanted])
                    left -= len(found[-1])
        return np.vstack(found)


def _decided(model: Surrogate, Z: Floats) -> Floats:
    """Only where the claim says what the outcome must be can a run refute it."""
    return Z[model.label(Z) != UNDECIDED]
