"""The problem that a study is about, and the settings that it was given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skprae._journal.assumptions import as_arguments
from skprae._journal.journal import Header
from skprae._journal.options import Options, read_options
from skprae._journal.schema import shaped, values_of
from skprae._journal.within import Ranges, as_ranges
from skprae._outcomes.tables import column_names
from skprae._proof.claim import Claim, read_convex
from skprae._proof.constraints import WORDS, read_constraints
from skprae._typing import Floats
from skprae.distributions._fingerprint import same_distribution
from skprae.distributions._inputs import Inputs


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup(Header, Options):
    """Fixed when a study starts, but for what may be restated.

    That is `claims`, one for each outcome, with `center`, `within` and `on_conflict`. A
    resumed call may also change `timeout`. `program` has the parts of a `Program`.
    """

    descriptions: list[str]
    fingerprint: Floats
    claims: tuple[Claim, ...]
    center: Floats
    explore_only: bool
    seed: int
    version: str
    earlier_X: Floats
    earlier_failed: Floats
    earlier_outcomes: Floats
    program: dict[str, str] | None = None
    within: Floats | None = None

    def assumptions(self) -> dict[str, Any]:
        """As the arguments that would declare them."""
        declared = as_arguments(self.claims, self.criterion)
        return declared | {"on_conflict": self.on_conflict}

    def with_criteria_as(self, other: "Setup") -> "Setup":
        """The same problem, with its criteria in the order of `other`'s, if equal."""
        names = self.criterion.names
        if names is None or self.criterion != other.criterion:
            return self
        order = [names.index(name) for name in other.criterion.names or ()]
        return replace(
            self,
            criterion=other.criterion,
            claims=tuple(self.claims[k] for k in order),
            earlier_outcomes=self.earlier_outcomes[:, order],
        )

    def with_inputs(self, inputs: Inputs) -> "Setup":
        """The same problem, for its own distribution with the names in any order."""
        if self.names is None or self.names == inputs.names:
            return self
        order = [self.names.index(name) for name in inputs.names or ()]
        return replace(
            self,
            names=inputs.names,
            categories=inputs.categories if self.categories else (),
            descriptions=inputs.describe(),
            fingerprint=np.array(inputs.fingerprint()),
            claims=tuple(_reordered(claim, order) for claim in self.claims),
            center=self.center[order],
            within=None if self.within is None else self.within[:, order],
            earlier_X=self.earlier_X[:, order],
        )

    def arrange(self, inputs: Inputs) -> Inputs:
        """`inputs` in this study's order, if they have its names."""
        if inputs.marginals is None or set(inputs.names or ()) != set(self.names or ()):
            return inputs
        return inputs.in_order(list(self.names or ()))

    def other_inputs(
        self,
        names: tuple[str, ...] | None,
        fingerprint: Floats,
        descriptions: Sequence[str],
    ) -> str:
        """In words, how a distribution differs from this study's. Empty if not."""
        if self.names != names:
            return f"its inputs are named {self.names}, not {names}"
        given = (fingerprint, list(descriptions))
        if not same_distribution(self.fingerprint, self.descriptions, *given):
            return f"it has another distribution, {', '.join(self.descriptions)}"
        return ""

    def differences(self, given: "Setup") -> list[str]:
        """In words, how `given` is another problem, its seed and assumptions aside."""
        found, given = [], given.with_criteria_as(self)
        if self.explore_only != given.explore_only:
            found.append(f"{'explore' if self.explore_only else 'certify'} made it")
        described = (given.names, given.fingerprint, given.descriptions)
        if difference := self.other_inputs(*described):
            found.append(difference)
        if self.criterion != given.criterion:
            found.append(f"it has {self.criterion}, not {given.criterion}")
        for name, old in values_of(self, Options).items():
            new = getattr(given, name)
            if old != new and name not in [*self.assumptions(), "timeout"]:
                found.append(f"it has {name}={old}, not {new}")
        if not all(
            _close(getattr(self, name).ravel(), getattr(given, name).ravel())
            for name in ["earlier_X", "earlier_failed", "earlier_outcomes"]
        ):
            found.append(f"it began with {len(self.earlier_X)} other earlier runs X, y")
        return found

    def other_program(self, given: "Setup") -> list[str]:
        """In words, how a program has changed. A function cannot be compared."""
        old, new = self.program, given.program
        if old is None or new is None:
            return []
        return [
            f"its program's {part} has changed"  # Only a digest is kept.
            if part.startswith("template")
            else f"its program's {part} was {old[part]!r}, not {new[part]!r}"
            for part in old | new
            if old.get(part) != new.get(part)
        ]

    def other_assumptions(self, given: "Setup") -> list[str]:
        """In words, what `given` restates."""
        new = given.assumptions()
        claims = tuple(map(_as_now_read, self.claims, given.claims))
        found = [
            f"it has {name}={old!r}, not {new[name]!r}"
            for name, old in replace(self, claims=claims).assumptions().items()
            if old != new[name]
        ]
        if not _close(self.center, given.center):
            found.append(f"it has center={self.center.tolist()}")
        ends = [np.empty(0) if x.within is None else x.within for x in (self, given)]
        if not _close(*ends):
            found.append(f"it has within={self.ranges()}")
        return found

    def ranges(self) -> Ranges | None:
        return as_ranges(self.within, column_names(self.names, len(self.center)))

    def checked(self) -> "Setup":
        """Itself after a trip through a file or a change. Raises if it is amiss."""
        n, d = len(self.earlier_X), len(self.descriptions)
        if len(self.claims) != len(self.criterion.names or [""]):
            raise ValueError("its assumptions do not match its criteria")
        for claim in self.claims:
            read_constraints(claim.kinds, d, words=WORDS)
            read_convex(claim.convex, d)
        return replace(
            self,
            **read_options(self),
            center=shaped(self.center, d),
            within=None if self.within is None else shaped(self.within, 2, d),
            earlier_X=shaped(self.earlier_X, n, d),
            earlier_failed=shaped(self.earlier_failed, n),
            earlier_outcomes=shaped(self.earlier_outcomes, *self.criterion.shape(n)),
        )


def _reordered(claim: Claim, order: list[int]) -> Claim:
    kinds = tuple(claim.kinds[j] for j in order)
    convex = claim.convex and tuple(claim.convex[j] for j in order)
    left_out = claim.left_out and tuple(sorted(map(order.index, claim.left_out)))
    return replace(claim, kinds=kinds, convex=convex, left_out=left_out)


def _as_now_read(stored: Claim, given: Claim) -> Claim:
    """Releases up to 0.2 gave the entry 1 to a constant that a dict left out."""
    if stored.left_out is not None or len(stored.kinds) != len(given.kinds):
        return stored
    kinds = list(stored.kinds)
    for j in given.left_out or ():
        kinds[j] = given.kinds[j]
    return replace(stored, kinds=tuple(kinds))


def _close(a: Floats, b: Floats) -> bool:
    # Another release of scipy, or another processor, changes the last digits.
    # There is no absolute tolerance, since units may make every number tiny.
    return a.shape == b.shape and np.allclose(a, b, 1e-8, 0, equal_nan=True)
