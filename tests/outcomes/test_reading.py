"""Outcomes in every container give the same numbers, for the same rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skprae._float_errors import own_float_errors
from skprae._outcomes.criterion import Criterion
from skprae._outcomes.function import failures_of
from skprae._outcomes.values import read_values

MASKED = np.ma.masked_greater([1.0, 5.0, 2.0], 4)
ABOVE_3 = Criterion(fails_above=3.0)
STRENGTH = pd.Series([1.0, 9.0])


def read(outcomes, **options):
    return read_values(outcomes, 3, "It", **options)[0]


@pytest.mark.parametrize(
    "outcomes",
    [
        MASKED,
        list(MASKED),
        [[x] for x in MASKED],
        list(MASKED[:, None]),
        pd.Series(list(MASKED), dtype=object),
        pd.array([1, None, 2], dtype="Int64"),
        [x**0.5 for x in (1, -1, 4)],
        np.emath.sqrt([1, -1, 4]),
    ],
)
def test_masked_and_complex_values_are_crashes(outcomes):
    assert_array_equal(read(outcomes), [1, np.nan, 2])


def test_tensors_need_not_be_detached():
    torch = pytest.importorskip("torch")
    tensor = torch.tensor([1.0, 5.0, 2.0], requires_grad=True)
    for outcomes in [tensor, tensor[:, None], list(tensor), tensor.bfloat16()]:
        assert_array_equal(read(outcomes), [1, 5, 2])


def test_other_libraries_tables_are_read_by_name():
    pl, pa, ot = map(pytest.importorskip, ["polars", "pyarrow", "openturns"])
    table = {"b": [1.0, None, 2.0], "a": [4.0, 5.0, 6.0]}
    expected = np.array([[4, 1], [5, np.nan], [6, 2]])
    sample = ot.Sample(expected[:, ::-1].copy())
    sample.setDescription(["b", "a"])
    rows = [{"b": b, "a": a} for b, a in zip(*table.values(), strict=True)]
    for outcomes in [table, rows, pl.DataFrame(table), pa.table(table), sample]:
        assert_array_equal(read(outcomes, names=("a", "b")), expected)
    for outcomes in [pl.Series(table["b"]), pa.array(table["b"]), sample[:, 0]]:
        assert_array_equal(read(outcomes), expected[:, 1])


@pytest.mark.parametrize(
    "simulator",
    [
        lambda X: X["load"].to_numpy() > STRENGTH.loc[X["grade"].astype(int)],
        lambda X: X.sort_values("grade").eval("load > 1 + 8 * grade"),
        lambda X: X.groupby("grade")["load"].apply(lambda x: x > 1 + 8 * x.name),
    ],
    ids=["lookup", "sorted", "grouped"],
)
def test_the_same_index_can_mean_either_order(simulator):
    X = pd.DataFrame({"load": [5.0, 5.0], "grade": [1.0, 0.0]})
    assert list(simulator(X).index.get_level_values(-1)) == [1, 0]
    assert_array_equal(failures_of(simulator, X, Criterion()), [False, True])


def test_an_order_that_a_second_run_does_not_show_is_refused():
    noise = iter([0.0, 0.4])
    with pytest.raises(ValueError, match="sort_index"):
        failures_of(
            lambda X: pd.Series(X[:, 0]).sort_values() + next(noise),
            np.array([[1.0], [0.0]]),
            ABOVE_3,
        )


@pytest.mark.parametrize("criterion", [Criterion(1.0), Criterion(None, 0.0)])
def test_labels_that_can_never_fail_are_doubted(criterion):
    with pytest.warns(UserWarning, match="can never fail"):
        failures_of(lambda X: X[:, 0], np.array([[0.0], [1.0]]), criterion)
    assert not criterion.doubt(np.array([0.0, 0.5, 1.0]))
    assert not Criterion(0.5).doubt(np.array([0.0, 1.0]))


def test_the_simulator_keeps_the_users_floating_point_setting():
    with np.errstate(all="raise"), own_float_errors():
        assert np.exp(-1e4) == 0
        with pytest.raises(FloatingPointError):
            failures_of(lambda X: np.exp(X[:, 0]), np.array([[-1e4]]), ABOVE_3)
