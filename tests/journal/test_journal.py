"""Runs keep their ids, and a declared field is a stored field."""

import json
from dataclasses import dataclass, field

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal
from scipy import stats

from skprae._journal.journal import Journal, Run
from skprae._journal.schema import FORMAT_VERSION, from_plain, to_plain
from skprae._outcomes.criterion import Criterion
from skprae._steering import Bounds
from skprae._typing import Floats
from skprae.distributions._inputs import read_distribution


@dataclass
class Part:
    ranges: float | dict[str, tuple[float, float]] | None = None


@dataclass
class Whole:
    parts: tuple[Part, ...]
    values: Floats
    bounds: Bounds | None
    texts: dict[int, str] = field(default_factory=dict)


WHOLE = Whole(
    (Part(), Part(np.inf), Part({"a": (-np.inf, 0.1)}), Part({})),
    np.array([[np.nan, -np.inf], [5e-324, 1 / 3]]),
    Bounds(0.0, 1.0, np.nan, 0.0, np.inf),
    {7: "late"},
)


def test_nested_fields_come_back_from_strict_json():
    text = json.dumps(to_plain(WHOLE), allow_nan=False)
    back = from_plain(Whole, json.loads(text))
    assert_equal(vars(back), vars(WHOLE))
    assert isinstance(back.bounds, Bounds)


def test_only_an_earlier_format_may_lack_a_field_and_only_one_with_a_default():
    plain = to_plain(WHOLE)
    del plain["texts"]
    assert from_plain(Whole, plain, FORMAT_VERSION - 1).texts == {}
    with pytest.raises(KeyError, match="texts"):
        from_plain(Whole, plain, FORMAT_VERSION)
    del plain["bounds"]
    with pytest.raises(KeyError, match="bounds"):
        from_plain(Whole, plain, FORMAT_VERSION - 1)


@pytest.fixture
def journal():
    return Journal.empty(read_distribution([stats.norm()]), Criterion(fails_above=2.0))


def test_a_row_that_is_known_keeps_its_id(journal):
    assert_array_equal(journal.add(np.array([[1.0], [2.0]])), [0, 1])
    ids = journal.add_distinct(np.array([[3.0], [1.0], [4.0], [3.0]]))
    assert_array_equal(ids, [2, 0, 3, 2])
    assert_array_equal(journal.X[:, 0], [1, 2, 3, 4])


def test_a_crash_closes_a_row_and_a_refused_run_does_not(journal):
    journal.add(np.arange(4.0)[:, None])
    journal.tell([Run(3, 5.0, ""), Run(0, np.nan, "bad"), Run(1, np.nan, "x", False)])
    assert_array_equal(journal.open_ids(), [1, 2])
    assert_equal(journal.shown(), ([[0], [3]], [np.nan, 1], [np.nan, 5]))
    assert (journal.errors, list(journal.refused)) == ({0: "bad"}, [1])
    journal.tell([Run(0, 1.0, ""), Run(1, 1.0, "")])
    assert journal.errors == journal.refused == {}
