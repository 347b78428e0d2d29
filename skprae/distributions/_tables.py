"""Tables of any library, read by the names of their columns."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd


def as_pandas(table: Any) -> Any:
    """A polars or Arrow table or column as pandas. Anything else is left as it is."""
    if isinstance(table, (pd.DataFrame, pd.Series, np.ndarray)):
        return table
    if nw.dependencies.is_pyarrow_table(table):
        names = table.column_names  # Arrow allows two columns of one name.
        if len(set(names)) < len(names):
            raise ValueError(f"The table has columns of the same name: {names}.")
    elif type(table).__name__ == "RecordBatch" and hasattr(table, "to_pandas"):
        return table.to_pandas()  # narwhals does not read these.
    read = nw.from_native(table, pass_through=True, allow_series=True)
    if isinstance(read, nw.LazyFrame):
        read = read.collect()
    # Column by column, since polars' own conversion needs pyarrow.
    if isinstance(read, nw.DataFrame):
        return pd.DataFrame({name: _values(read[name]) for name in read.columns})
    if isinstance(read, nw.Series):
        return pd.Series(_values(read), name=read.name or None)
    return table


def _values(column: nw.Series[Any]) -> Any:
    return column.to_numpy() if column.dtype.is_numeric() else column.to_list()
