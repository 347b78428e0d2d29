"""A file gives what a clean one would, or an error that names the cell."""

import copy
import csv

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skprae import Study
from skprae.exceptions import SimulatorError

INPUTS = {"wave height": stats.norm(2000, 300), "Höhe": stats.norm()}
SETTINGS = {"monotonic_cst": [1, 1], "budget": 60, "batch_size": 16, "random_state": 0}
OUTCOMES = [1.234, -0.5, np.nan, 1234.5]


@pytest.fixture(scope="module")
def fresh():
    return Study(INPUTS, fails_above=1, **SETTINGS)


@pytest.fixture
def study(fresh):
    study = Study.__new__(Study)
    vars(study).update(vars(fresh), _engine=copy.copy(fresh._engine))
    study._engine.record = copy.deepcopy(fresh._engine.record)
    return study


@pytest.fixture
def tell(tmp_path):
    def tell(study, content, outcome="over flow", **options):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "done.csv").write_bytes(data)
        study.tell_csv(tmp_path / "done.csv", outcome=outcome, **options)
        return study._engine.record.outcomes[:4]

    return tell


def with_column(*cells):
    return "id;over flow\n" + "".join(f"{i};{cell}\n" for i, cell in enumerate(cells))


def german(table):
    return table.to_csv(sep=";", decimal=",")


FORMS = {
    "clean": lambda t: t.to_csv(),
    "no ids": lambda t: t.to_csv(index=False),
    "no ids, old Mac": lambda t: t.to_csv(index=False).encode("mac_roman"),
    "ids only": lambda t: t[["over flow"]].to_csv(),
    "German Excel": lambda t: german(t).replace("\n", "\r\n").encode("cp1252"),
    "Unicode text": lambda t: t.to_csv(sep="\t").encode("utf-16"),
    "UTF-16, no mark": lambda t: t.to_csv(sep="\t").encode("utf-16-be"),
    "byte-order mark": lambda t: t.to_csv(quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "quoted decimal commas": lambda t: t.to_csv(decimal=","),
    "carriage returns": lambda t: t.to_csv(lineterminator="\r"),
    "title": lambda t: f'sep=;\nThe 12" rig, by id;;\n"May\n;;;\n{german(t)}',
    "headers": lambda t: t.rename(columns={"over flow": " Over_Flow"}).to_csv(),
    "padded": lambda t: t.to_csv().replace(",", " , "),
    "units": lambda t: t.to_csv().replace("\n", "\n,mm,m,m3/s\n", 1),
    "footer": lambda t: t.to_csv() + ",,,\n\nMean,1,2,3\n# 4 runs, 1 open\nby me\n",
    "two files joined": lambda t: t.iloc[:2].to_csv() + t.iloc[1:].to_csv(),
    "notes": lambda t: t.assign(note='a, "b"\nc').iloc[::-1, ::-1].to_csv(),
    "short and long lines": lambda t: t.to_csv().replace(",\n", "\n") + ",,,,,\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_file_gives_what_a_clean_one_does(study, tell, form):
    table = study.ask().iloc[:4].assign(**{"over flow": OUTCOMES})
    for _ in range(2):
        assert_array_equal(tell(study, FORMS[form](table)), OUTCOMES)
    assert study.ask().index[0] == 2


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "2.000,5"], [1234, 2000.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1\u202f234,5", "1'234.5", "2,5"], [1234.5, 1234.5, 2.5]),
        (["\u22121,5E-03", "1.234D+02", "+.5"], [-0.0015, 123.4, 0.5]),
        (["\uff11\uff0e\uff15", "2,5-"], [1.5, -2.5]),
        (["6.95-110", "-0.123+101", "1.234-100"], [6.95e-110, -1.23e100, 1.234e-100]),
        (["'2.5", '="3"', "-Inf", "1.#INF"], [2.5, 3, -np.inf, np.inf]),
    ],
)
def test_numbers_in_any_spelling(study, tell, cells, values):
    assert_array_equal(tell(study, with_column(*cells))[: len(values)], values)


@pytest.mark.parametrize(
    "cells",
    [
        ["2", "1,234"],
        ["2", "1.234"],
        ["0.5", "1,234"],
        ["0,5", "1.234"],
        *(
            ["2", text]
            for text in ["5%", "3 m", "-", "####", "10³", "1_0", "1 2", "ok"]
        ),
        *(["2", text] for text in ["1-100", "1.5-2", "12.5-100", "2024-01-02"]),
    ],
)
def test_unclear_cell_is_named_and_nothing_is_recorded(study, tell, cells):
    with pytest.raises(ValueError, match=f"Line 3 .*'over flow', holds '{cells[1]}'"):
        tell(study, with_column(*cells), on_error="bound")
    assert study.ask().index[0] == 0


def test_other_columns_never_make_thousands_of_decimals(study, tell):
    table = study.ask().iloc[:1].assign(**{"over flow": "1,234"})
    with pytest.raises(ValueError, match=r"1,2340 if it is 1\.234, or 1234"):
        tell(study, table.to_csv(sep=";"))


@pytest.mark.parametrize(
    "text", ["NaN", "NA", "#N/A", "#DIV/0!", "#NV", "#¡VALOR!", "Err:502", "-nan(ind)"]
)
def test_crash_is_named_or_recorded_and_not_asked_again(study, tell, text):
    content = with_column("0.5", text, "")
    with pytest.raises(SimulatorError, match=r"Line 3 .*'over flow', holds"):
        tell(study, content)
    assert study.ask().index[0] == 0
    tell(study, content, on_error="bound")
    tell(study, content)
    assert study.ask().index[0] == 2
    assert list(study._engine.record.errors) == [1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04\0", "Save the sheet as CSV"),
        ("id,level\n0,2\n", r"column 'over flow'.*\['id', 'level'\]"),
        ("Höhe,over flow\n0,2\n", "column 'id', or all of"),
        ("id,over flow,over flow\n0,2,3\n", "2 columns"),
        ("id,over flow\n0,2,5\n", "Line 2 .* 3 cells"),
        ("id,over flow,\n0,2,5\n", "may be 2,5"),
        ("id,over flow,note\n0,2,5,\n", "may be 2,5"),
        ("id,over flow\n0,2\n1;3\n", "Line 3 .* separated by ';'"),
        ('id,over flow,note\n0,2,"a\n1,3,b\n', "Line 2 .* quotes"),
        ("id,over flow\n0,2\n,3\n", "Line 3 .*'id', is blank"),
        ("id,over flow\n0,2\n#REF!,3\n", "Line 3 .*'id', holds '#REF!'"),
        ("id,over flow\n0,2\n0,3\n", "cannot be changed"),
        ("id,over flow\n0,2\nover flow,id\n3,1\n", "Lines 1 and 3 .* headers"),
        ("over flow by id\nid n over flow\n0 1 2\n", "Lines 1 and 2 .* headers"),
        ("id  n  over flow  m\n0      2          1\n", "Line 2 .* which cell is blank"),
        ("id  over flow\n0   1 234\n", "Line 2 .* 3 cells"),
        ("bar,id,over flow\n# 4,0,2\n", "Line 2 .* a comment or a run"),
        ("id,Höhe,over flow\n0,77,2\n", "was asked"),
    ],
)
def test_bad_file_is_refused_whole(study, tell, content, message):
    with pytest.raises(ValueError, match=message):
        tell(study, content)
    assert study.ask().index[0] == 0


@pytest.mark.parametrize("outcome", [None, 3, "id", {"a": "b"}])
def test_outcome_must_name_a_column_of_its_own(study, tell, outcome):
    with pytest.raises(ValueError, match="outcome"):
        tell(study, with_column(2), outcome)


def test_file_with_no_finished_run_changes_nothing(study, tell):
    assert np.isnan(tell(study, with_column("", " "))).all()


def test_booleans_in_other_languages(tell):
    content = with_column("WAHR", "faux", " True", "0")
    assert_array_equal(tell(Study(INPUTS, **SETTINGS), content), [1, 0, 1, 0])


def test_study_through_files_equals_one_in_memory(tell):
    soil = stats.rv_discrete(values=(["sand", "None", "tørv"], [0.5, 0.3, 0.2]))
    inputs = {"load": stats.norm(), "soil": soil}
    direct, filed = (Study(inputs, **SETTINGS | {"budget": 30}) for _ in range(2))
    done = []
    while not direct.done:
        rows = direct.ask()
        direct.tell(rows, rows["load"] > 2)
        done.append(filed.ask().assign(failed=rows["load"] > 2))
        tell(filed, german(pd.concat(done)).encode("cp1252"), "failed")
    assert filed.result().to_json() == direct.result().to_json()


def test_named_criteria_find_their_columns(tell):
    limits = {"fails_above": {"stress": 3}, "fails_below": {"gap": 0}}
    study = Study(INPUTS, **limits, **SETTINGS)
    content = "Gap;id;Stress\n0,5;1;2\n;2;\n7;0;2,5\n"
    expected = [[2.5, 7], [2, 0.5], [np.nan] * 2, [np.nan] * 2]
    assert_array_equal(tell(study, content, None), expected)
    assert_array_equal(tell(study, content.replace("Gap", "g"), {"gap": "g"}), expected)
    with pytest.raises(ValueError, match=r"Line 2 .*'gap', is blank"):
        tell(study, "id,stress,gap\n2,1,\n", None)
    with pytest.raises(SimulatorError, match=r"Line 2 .*'gap', holds '#N/A'"):
        tell(study, "id,stress,gap\n2,1,#N/A\n", None)
    # A run that fails by one criterion needs no other.
    assert_array_equal(tell(study, "id,stress,gap\n2,9,#N/A\n", None)[2], [9, np.nan])
    for outcome in ["stress", {"strain": "g"}]:
        with pytest.raises(ValueError, match="dict from the criteria"):
            tell(study, content, outcome)


def dakota(table):
    lines = ["%eval_id interface " + " ".join(f"{name:>17}" for name in table)]
    for i, row in enumerate(table.to_numpy(), start=1):
        lines.append(f"{i:<8} NO_ID " + " ".join(f"{x:17.10g}" for x in row) + " ")
    return "\n".join(lines)


SPACED = {
    "Dakota": dakota,
    "pandas": lambda t: t.reset_index().to_string(index=False),
    "quoted": lambda t: t.assign(note="a b").to_csv(sep=" "),
    "comments": lambda t: f"# {t.to_csv(sep=' ')}# 2 of 4 runs\n% 3 4 5\n\n-- --\n",
}


@pytest.mark.parametrize("form", SPACED)
def test_table_that_is_aligned_with_spaces(study, tell, form):
    table = study.ask().iloc[:4].assign(**{"over flow": OUTCOMES}).dropna()
    assert_array_equal(tell(study, SPACED[form](table)), OUTCOMES)


@pytest.mark.parametrize("name", ["bar", "# of bar"])
@pytest.mark.parametrize("separator", [",", " "])
def test_category_that_looks_like_a_comment_is_a_run(tell, name, separator):
    bars = stats.rv_discrete(values=(["# 4 bar", "#five"], [0.5, 0.5]))
    study = Study({name: bars, "load": stats.norm()}, fails_above=1, **SETTINGS)
    table = study.ask().iloc[:2].reset_index()[[name, "id"]].assign(y=[0.5, 2.5])
    content = table.to_csv(index=False, sep=separator) + "# 2 runs\n"
    assert_array_equal(tell(study, content, "y")[:2], [0.5, 2.5])
    with pytest.raises(ValueError, match="must be one of"):
        tell(study, f"{name},id,y\n# 6 bar,2,0.5\n", "y")
