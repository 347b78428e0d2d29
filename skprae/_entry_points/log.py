"""The runs of an audit, which needs no record to replay."""

import numpy as np

from skprae._execution.runner import Runner
from skprae._journal.journal import Journal
from skprae._proof.space import Space
from skprae._steering import Goal, Search
from skprae._typing import Floats, Ints


class Log:
    """Runs rows, each at most once, into a journal."""

    def __init__(self, runner: Runner, journal: Journal) -> None:
        self._runner, self.journal, self.criterion = runner, journal, runner.criterion

    @property
    def X(self) -> Floats:
        return self.journal.X

    @property
    def failures(self) -> Floats:
        return self.journal.failures

    @property
    def margins(self) -> Floats:
        return self.journal.margins

    def run(self, X: Floats) -> Ints:
        """The id of each row."""
        ids = self.journal.add_distinct(X)
        self._runner.fill(self.journal)
        return ids

    def follow(self, space: Space, budget: int, rng: np.random.Generator) -> Search:
        """Explore the boundary under the claims of `space`."""
        goal = Goal(budget, int(rng.integers(2**53)), explore_only=True)
        search = Search(space, self.X, self.failures, self.margins, goal)
        while len(X := search.propose()):
            places = self.run(X)
            search.observe(self.failures[places], self.margins[places])
        return search
