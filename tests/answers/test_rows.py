"""Rows come back rounded, repeated, by name, or in another library's table."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skprae import Study
from skprae._answers.rounding import warn_if_rounded
from skprae._answers.rows import identify, read_told_rows
from skprae._journal.journal import Header, Journal
from skprae._outcomes.criterion import Criterion
from skprae.distributions import MultivariateLaplace


def start(inputs, **options):
    signs = [1] * (len(inputs) if isinstance(inputs, (list, dict)) else 2)
    return Study(inputs, monotonic_cst=signs, budget=60, random_state=0, **options)


def run_rig(study, rounded, fails):
    """Returns the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        while not study.done:
            rows = rounded(study.ask(as_frame=True))
            study.tell(rows, fails(rows.to_numpy()))
    return [w for w in caught if "came back rounded" in str(w.message)]


def with_digits(digits):
    def rounded(rows):
        text = rows.to_csv(float_format=f"%.{digits}g")
        return pd.read_csv(io.StringIO(text), index_col="id")

    return rounded


@pytest.mark.parametrize(
    ("law", "edge", "rounded"),
    [
        (stats.norm(100, 10), 130.9, lambda rows: rows.round(0)),
        (stats.norm(1e6, 0.05), 1e6 + 0.15, lambda rows: rows.astype("f4")),
        (stats.norm(1000, 0.01), 1000.0309, with_digits(6)),
        (stats.uniform(), 0.99993, lambda rows: rows.round(4)),
        (stats.poisson(3e5), 301_690, with_digits(4)),
    ],
)
@pytest.mark.slow
def test_rig_that_rounds_its_inputs_is_warned_and_loses_no_run(law, edge, rounded):
    study = start({"load": law})
    caught = run_rig(study, rounded, lambda X: X[:, 0].astype(float) > edge)
    assert "has load=" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert not study._engine.record.open_ids().size


@pytest.mark.parametrize(
    ("law", "rounded"),
    [
        (stats.norm(100, 10), lambda rows: rows.round(2)),
        (stats.norm(0, 1e-9), with_digits(5)),
        (stats.lognorm(3), with_digits(6)),
        (stats.uniform(), with_digits(9)),
    ],
)
@pytest.mark.slow
def test_rounding_that_is_let_pass_hardly_moves_the_sure_bounds(law, rounded):
    study, edge = start({"load": law}), law.isf(1e-3)
    assert not run_rig(study, rounded, lambda X: X[:, 0] > edge)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = study.result()
    assert result.hull_lower < 1.01e-3
    assert 0.99e-3 < result.hull_upper < 2e-3


def test_rounding_is_judged_for_a_joint_distribution():
    study = start(MultivariateLaplace(2), batch_size=6)
    record, inputs = study._engine.record, study._engine.space.inputs
    ids = record.open_ids()
    assert warn_if_rounded(record, inputs, ids, record.X.round(4)) == 0
    with pytest.warns(UserWarning, match="has x1="):
        assert warn_if_rounded(
            record, inputs, ids, record.X + np.array([0, 0.1])
        ) == len(ids)


def test_rounding_is_judged_against_a_quantiles_probability_not_its_value():
    study = start([stats.uniform()], probability=1e-5)
    record, inputs = study._engine.record, study._engine.space.inputs
    record.X[0] = 1 - 1e-5
    with pytest.warns(UserWarning, match="came back rounded"):
        assert warn_if_rounded(record, inputs, np.array([0]), record.X[:1] - 5e-6)


def test_value_far_from_the_asked_one_is_refused_with_its_causes():
    study = start([stats.norm()])
    with pytest.raises(ValueError, match="rounded or changed before the run"):
        study.tell(rows := study.ask(as_frame=True) + 50, [False] * len(rows))


ASKED = np.array([[1.23456], [2.0], [1.23456], [1.23456], [1.23456], [3.0], [3.0]])
TOLD = np.arange(7) < 2


def ids_of(values, told=TOLD):
    header = Header(names=None, criterion=Criterion())
    journal = Journal(setup=header, X=ASKED, outcomes=np.where(told, 0.0, np.nan))
    return identify(None, np.array(values)[:, None], journal, False).tolist()


@pytest.mark.parametrize("x", [1.23456, 1.235])
def test_equal_rows_get_distinct_open_ids(x):
    assert ids_of([x, 3, x, x, 3]) == [2, 5, 3, 4, 6]
    assert ids_of([x]) == [2]
    assert ids_of([x, x], np.arange(7) < 3) == [3, 4]
    assert ids_of([x, 2, x, x, x, 3]) == [0, 1, 2, 3, 4, 5]
    assert ids_of([x, x, x, 3, 3], np.ones(7, bool)) == [2, 3, 4, 5, 6]


@pytest.mark.parametrize("values", [[1.23456, 2, 1.23456], [3, 3, 3]])
def test_old_or_repeated_line_never_passes_for_a_new_run(values):
    with pytest.raises(ValueError, match="Tell only new runs"):
        ids_of(values)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
@pytest.mark.parametrize("columns", [["b", "id", "a"], ["b", "a"]])
def test_tables_of_other_libraries_are_read_by_name(library, columns):
    module = pytest.importorskip(library)
    make = module.DataFrame if library == "polars" else module.table
    study = start({"a": stats.norm(), "b": stats.norm(5)}, fails_above=9, batch_size=6)
    rows = study.ask().reset_index().iloc[::-1]
    assert len(rows) > 2
    table = make({name: rows[name].tolist() for name in columns})
    study.tell(table, rows["a"].to_numpy())
    record = study._engine.record
    assert_array_equal(record.outcomes, record.X[:, 0])


@pytest.mark.parametrize(
    ("categories", "cells", "codes"),
    [
        (("sand", "soft clay"), ["Soft Clay ", "sand", None], [1, 0, np.nan]),
        (("sand", "soft clay"), [1.0, 0.0], [1, 0]),
        (("2", "1", "0"), [0, 2], [2, 0]),
        (("a", "A"), ["A", "a"], [1, 0]),
    ],
)
def test_categories_are_read_by_name(categories, cells, codes):
    table = pd.DataFrame({"soil": cells})
    header = Header(names=("soil",), categories=[categories], criterion=Criterion())
    for rows in [table, table.to_numpy()]:
        _, values = read_told_rows(rows, header, 1, False)
        assert_array_equal(values[:, 0], codes)
    with pytest.raises(ValueError, match="'peat' for 'soil', whose categories"):
        read_told_rows({"soil": ["peat"]}, header, 1, False)


def test_noisy_runs_of_equal_rows_need_their_ids():
    study = start([stats.binom(4, 0.2)], fails_above=3, tolerance=1.2, batch_size=8)
    rows = study.ask(as_frame=True)
    outcomes = rows.to_numpy()[:, 0] + np.linspace(-0.5, 0.5, len(rows))
    with pytest.raises(ValueError, match="gets its id before it is made"):
        study.tell(rows.to_numpy(), outcomes)
    study.tell(rows, outcomes)
    assert study.result().outcomes.tolist() == outcomes.tolist()
