import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skprae.distributions._inputs import read_distribution
from skprae.distributions._tables import as_pandas

SOIL = stats.rv_discrete(values=(["sand", "clay", "rock"], [0.3, 0.5, 0.2]))
INPUTS = {"load": stats.norm(), "soil": SOIL, "piles": stats.poisson(3)}
TABLES = [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch]


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("soil", [["rock", "sand"], [2.0, 0.0]])
def test_any_table_is_read_by_name(table, soil):
    X = table({"piles": [4, 5], "load": [0.5, 1.5], "soil": soil})
    rows = read_distribution(INPUTS).check_rows(X)
    assert_array_equal(rows, [[0.5, 2, 4], [1.5, 0, 5]])


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"load": [0.5, None]}, "row 1 has nan for input 'load'"),
        ({"soil": ["rock", "silt"]}, "Row 1.*'silt'.*'sand', 'clay', 'rock'"),
        ({"soil": [0.0, 0.5]}, "Row 1.*0.5.*categories"),
        ({"depth": [1, 2]}, "has columns"),
    ],
)
def test_a_bad_table_is_refused(table, change, cause):
    X = table({"piles": [4, 5], "load": [0.5, 1.5], "soil": ["rock"] * 2} | change)
    with pytest.raises(ValueError, match=cause):
        read_distribution(INPUTS).check_rows(X)


@pytest.mark.parametrize("column", [pl.Series, lambda v: pa.chunked_array([v])])
def test_a_column_keeps_its_gaps(column):
    assert as_pandas(column([True, None, False])).isna().tolist() == [0, 1, 0]


@pytest.mark.parametrize("source", [SOIL, SOIL()])
def test_categories_keep_the_order_in_which_they_were_listed(source):
    inputs = read_distribution([source, stats.norm()])
    assert inputs.categories == (("sand", "clay", "rock"), None)
    assert_allclose(inputs.marginals[0].cdf([0, 1, 2]), [0.3, 0.8, 1])
    assert_array_equal(inputs.check_rows([["clay", 0.5]]), [[1, 0.5]])


def test_other_names_make_another_distribution():
    swapped = stats.rv_discrete(values=(["clay", "sand", "rock"], [0.3, 0.5, 0.2]))
    ours, theirs = (read_distribution([s]).fingerprint() for s in (SOIL, swapped))
    assert not np.allclose(ours, theirs)


def test_a_name_that_reads_as_another_code_is_refused():
    with pytest.raises(ValueError, match="category '1' of input 0"):
        read_distribution([stats.rv_discrete(values=(["1", "2"], [0.5, 0.5]))])


def test_inputs_of_whole_numbers_are_known():
    whole = [stats.poisson(3), stats.randint(0, 10**9), 4]
    others = [stats.poisson(3, loc=0.5), stats.norm(), 4.0, SOIL]
    assert read_distribution(whole + others).integers == (True,) * 3 + (False,) * 4
