"""The distributions of a curve or a design, by value."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING
from zlib import crc32

import numpy as np

from skprae._typing import Floats
from skprae.distributions._fingerprint import ALWAYS

if TYPE_CHECKING:
    from skprae.distributions._inputs import Inputs


@dataclass(frozen=True, eq=False)
class Family:
    """Distributions of the same inputs.

    Attributes
    ----------
    values, laws
        All those of a curve. For a design, a few from one end of its range to the
        other, which stand for the rest.
    law_at
        For a design, the distribution at any value in its range.
    """

    values: tuple[float, ...] | tuple[str, ...]
    laws: tuple["Inputs", ...]
    law_at: Callable[[float], "Inputs"] | None = None

    def fingerprint(self, laws: list["Inputs"]) -> Floats:
        """Of its `laws`, in any order of inputs. No text lists them, so all counts."""
        keys = [crc32(x.encode()) if isinstance(x, str) else x for x in self.values]
        parts = [np.array_split(law.fingerprint(), 2)[0] for law in laws]
        numbers = np.concatenate([[self.law_at is None], keys, *parts], dtype=float)
        return np.append(numbers, np.full(len(numbers), ALWAYS))
