"""The runs of an audit, which needs no record to replay."""

import numpy as np

from skprae._execution.runner import Run, Runner
from skprae._proof.space import Space
from skprae._steering import Goal, Search
from skprae._typing import Floats, Ints


class Log:
    """Runs rows, each at most once, and keeps them."""

    def __init__(self, runner: Runner, n_features: int) -> None:
        self._runner, self.criterion = runner, runner.criterion
        self._rows: dict[bytes, int] = {}
        self.X, self.outcomes = np.empty((0, n_features)), self.criterion.blank(0)
        self.finished = np.empty(0, bool)
        self.misnamed: dict[int, dict[str, float]] = {}

    @property
    def real_outcomes(self) -> Floats:
        """NaN for pass/fail."""
        real = self.criterion.is_real
        return self.outcomes if real else self.criterion.blank(len(self.X))

    @property
    def failures(self) -> Floats:
        return self.criterion.failures(self.outcomes)

    @property
    def margins(self) -> Floats:
        return self.criterion.margins(self.outcomes)

    def run(self, X: Floats) -> Ints:
        """The place of each row in the log."""
        first = len(self.X)
        places = [self._rows.setdefault(bytes(x), len(self._rows)) for x in X]
        distinct, at = np.unique(np.array(places, np.intp), return_index=True)
        new = X[at[distinct >= first]]
        self.X = np.vstack([self.X, new])
        self.outcomes = np.concatenate([self.outcomes, self.criterion.blank(len(new))])
        self.finished = np.append(self.finished, np.zeros(len(new), bool))

        def keep(runs: list[Run]) -> None:
            for run in runs:
                if run.accepted:
                    outcome = self.criterion.as_values(run.outcome)
                    self.outcomes[first + run.row] = outcome
                    self.finished[first + run.row] = True
                elif isinstance(run.outcome, dict) and not run.error:
                    self.misnamed[first + run.row] = run.outcome

        self._runner.run(new, keep)
        return np.array(places, np.intp)

    def follow(self, space: Space, budget: int, rng: np.random.Generator) -> Search:
        """Explore the boundary under the claims of `space`."""
        goal = Goal(budget, int(rng.integers(2**53)), explore_only=True)
        search = Search(space, self.X, self.failures, self.margins, goal)
        while len(X := search.propose()):
            places = self.run(X)
            search.observe(self.failures[places], self.margins[places])
        return search
