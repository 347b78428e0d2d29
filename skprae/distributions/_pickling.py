"""Copying and pickling scipy's new-style distributions without changing them.

``scipy.stats.Normal(mu=1, sigma=2)`` comes back from a copy or a pickle as a standard
normal that still prints its old parameters, also inside ``truncate`` or ``Mixture``.
Objects from ``make_distribution`` have local classes, which pickle cannot name.
"""

import io
import pickle
from functools import partial
from typing import Any

from scipy import stats

try:
    from cloudpickle import Pickler
except ImportError:  # joblib either requires cloudpickle or carries it.
    from joblib.externals.cloudpickle import Pickler


class _Pickler(Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if type(obj) in (stats.Normal, type(stats.Normal())):
            # A damaged copy still holds the parameters that it was given.
            return partial(stats.Normal, **obj._original_parameters), ()
        return super().reducer_override(obj)


def intact_pickle(value: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file, protocol=4).dump(value)
    return file.getvalue()


def repaired(value: Any) -> Any:
    """A copy in which every normal has the parameters that it prints."""
    return pickle.loads(intact_pickle(value))


class _StandIn:
    """Stands in for a value in a pickle, and is loaded as that value, intact."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (intact_pickle(self.value),)


def portable(value: Any) -> Any:
    """What to pickle or deep-copy in place of a distribution, or of several."""
    if type(value) in (list, tuple):
        return type(value)(map(portable, value))
    if type(value) is dict:
        return {key: portable(item) for key, item in value.items()}
    if hasattr(value, "iccdf") and not isinstance(value, type):
        return _StandIn(value)
    return value
