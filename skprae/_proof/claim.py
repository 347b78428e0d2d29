"""What the user declares about one failure criterion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from skprae._proof.constraints import Kind, one_for_each_feature
from skprae._typing import Bools, Floats

Scale = Literal[True, "log"]


@dataclass(frozen=True)
class Claim:
    """Monotone as `kinds` says, and convex on the scales `convex`, up to `tolerance`.

    The tolerance t is in the outcome's units. A move away from failure (from a
    mixture, if convex) never takes inputs that are safe by more than t to a failure,
    nor safe ones to a failure by more than t. Moves do not chain. A move may also
    change the "negligible" inputs in any way.

    Nothing is claimed of other values of the constants that were `left_out` of a dict.
    None stands for every constant, as in releases that let none of them vary.
    """

    kinds: tuple[Kind, ...]
    convex: tuple[Scale, ...] | None = None
    tolerance: float = 0.0
    left_out: tuple[int, ...] | None = None

    @classmethod
    def nothing(cls, n_features: int) -> "Claim":
        """The claim that is true of every simulator, even a random one."""
        free: Kind = 0
        return cls((free,) * n_features, None, np.inf)

    @property
    def is_nothing(self) -> bool:
        return bool(np.isinf(self.tolerance))

    @property
    def signs(self) -> Floats:
        """For each input 1 or -1, or 0 if it has any other entry."""
        return np.array([kind if kind in (1, -1) else 0 for kind in self.kinds], float)

    def has(self, *kinds: Kind) -> Bools:
        """For each input, whether its entry is one of these."""
        return np.array([kind in kinds for kind in self.kinds])

    def leaving_out(self, constants: tuple[int, ...] | None) -> "Claim":
        """The claim that says nothing of these constants either."""
        if constants is None or self.left_out is None:
            return replace(self, left_out=None)
        return replace(self, left_out=tuple(sorted({*self.left_out, *constants})))

    def opposite(self) -> "Claim":
        """The claim for a lower limit, given that for an upper one."""
        turned: dict[Kind, Kind] = {1: -1, -1: 1, "negligible": "negligible"}
        return replace(self, kinds=tuple(turned.get(kind, 0) for kind in self.kinds))

    def decisive(self, failed: Floats, margin: Floats) -> Bools:
        """Which runs say something of other points: those beyond the tolerance."""
        if self.tolerance:
            return np.abs(margin) > self.tolerance
        return ~np.isnan(failed)


def read_convex(
    convex: Any,
    n_features: int,
    names: Sequence[str] | None = None,
    constants: Sequence[str] = (),
) -> tuple[Scale, ...] | None:
    """The scale on which each input is mixed, or None if convexity is not declared."""
    if convex is None or convex is False or convex is np.False_:
        return None
    if isinstance(convex, str) or not np.iterable(convex):
        entries = [convex] * n_features
    else:
        defaults = dict.fromkeys(constants, True)
        entries = one_for_each_feature("convex", convex, n_features, names, defaults)
    for entry in entries:
        if not (entry is True or entry is np.True_ or str(entry) == "log"):
            raise ValueError(
                "convex must be False, True, 'log', or True or 'log' for every input: "
                f"a set is convex in all of them together. Got {entry!r}."
            )
    return tuple("log" if isinstance(entry, str) else True for entry in entries)
