"""A result, a curve or a design as a report for an assessor."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from skprae._results import curve_report, report
from skprae._results.curve import CurveResult
from skprae._results.result import Result
from skprae.displays._bounds import BoundsDisplay
from skprae.displays._curve import CurveDisplay
from skprae.displays._importance import ImportanceDisplay
from skprae.displays._page import Page
from skprae.displays._region import RegionDisplay
from skprae.displays._result_runs import ResultRuns

_N_FAILURES, _N_CRASHES, _N_NUMBERS = 5, 50, 100  # The most that are shown.
_N_STAGES = 30  # At which later runs are set against what the earlier ones decide.
_GRID = 120
_KINDS_OF_NUMBER = (
    "Confidence bounds hold in the stated share of studies, at any number of runs. "
    "Sure bounds always hold. Both are for the distribution and the assumptions "
    "below. An estimate has no guarantee."
)
_MEANING_OF_A_CURVE = (
    "All confidence bounds in the table hold together in the stated share of studies, "
    "for the distributions and the assumptions below. Nothing is said of other values. "
    "An estimate has no guarantee."
)


def result_page(result: Result, notes: str) -> Page:
    title, lines = report.summary(result)
    page = Page(title)
    page.table(lines)
    page.paragraph(_KINDS_OF_NUMBER)
    _add_notes(page, notes)
    _add_assumptions(page, result)
    _add_plots(page, result)
    _add_failures(page, result)
    if result.model is None:  # A crash ends certify_model.
        _add_crashes(page, result)
    page.heading("The distribution in full")
    _add_distribution(page, result.distribution_details, result.feature_names)
    _add_provenance(page, result)
    return page


def curve_page(curve: CurveResult, notes: str) -> Page:
    overall, rows = curve.overall, curve_report.rows(curve)
    page = Page(curve_report.title(curve))
    page.table(rows.itertuples(index=False), list(rows))
    page.table(curve_report.lines(curve))
    page.paragraph(_MEANING_OF_A_CURVE)
    _add_notes(page, notes)
    page.figure(
        lambda ax: CurveDisplay.from_result(curve, ax=ax),
        "The bounds by value. Shading between the bars only guides the eye.",
    )
    _add_assumptions(page, overall)
    _add_crashes(page, overall)
    page.heading("The distributions in full")
    for value, details in zip(rows["Value"], curve.distribution_details, strict=True):
        page.heading(f"At {value}", level=3)
        _add_distribution(page, details, overall.feature_names)
    _add_provenance(page, overall)
    return page


def _add_notes(page: Page, notes: str) -> None:
    if not isinstance(notes, str):
        raise TypeError(f"notes must be text. Got {type(notes).__name__}.")
    if notes:
        page.heading("Notes")
        page.paragraph(notes)


def _add_assumptions(page: Page, result: Result) -> None:
    page.heading("Inputs and assumptions")
    page.table(_failure_rule(result))
    header, rows = report.by_input(result)
    page.table(rows, header)
    if result.model is None:
        _add_audit(page, result)


def _failure_rule(result: Result) -> Iterator[tuple[str, str]]:
    for word, limits in [("above", result.fails_above), ("below", result.fails_below)]:
        named = limits if isinstance(limits, Mapping) else {"the outcome": limits}
        for name, limit in named.items():
            if limit is not None:
                yield "A run fails if", f"{name} is {word} {limit}"


def _add_audit(page: Page, result: Result) -> None:
    page.heading("What the audit tried")
    if not report.claims_anything(result):
        page.paragraph("The bounds rest on no claim, so there was none to test.")
        return
    n_safe, n_failed = _n_foretold(result)
    finding = "No run spoke against the assumptions."
    if not result.certified:
        finding = f"Runs contradict the assumptions in {len(result.conflicts):,} ways."
    elif result.in_doubt:
        finding = "Some outcomes went against the assumptions, which are in doubt."
    page.paragraph(
        "Some calls are spent where the assumptions and the runs so far already say "
        f"what must happen. At least {n_safe:,} runs lay where they said safe, and "
        f"{n_failed:,} where they said failure. Every run was also compared with all "
        f"the others. {finding} An audit can refute an assumption, and cannot prove it."
    )


def _n_foretold(result: Result) -> tuple[int, int]:
    n, runs = len(result.y), ResultRuns(result)
    ends = np.unique(np.linspace(n - result.n_calls, n, _N_STAGES + 1).astype(int))
    sides = [np.empty(0, np.intp)]
    for start, end in pairwise(ends):
        sides.append(runs.decide(runs.X[start:end], n_runs=start))
    foretold = np.concatenate(sides)
    return int((foretold < 0).sum()), int((foretold > 0).sum())


def _add_plots(page: Page, result: Result) -> None:
    page.heading("Plots")
    page.figure(
        lambda ax: BoundsDisplay.from_result(result, ax=ax),
        "The bounds as the runs came in.",
    )
    if result.model is None:
        page.figure(
            lambda ax: RegionDisplay.from_result(result, grid_resolution=_GRID, ax=ax),
            "The runs, and what they decide in the two inputs that matter most.",
        )
    page.figure(
        lambda ax: ImportanceDisplay.from_result(result, ax=ax),
        "The estimated share of failures that redrawing one input undoes.",
    )


def _add_failures(page: Page, result: Result) -> None:
    page.heading("Likeliest failures")
    failures = result.likeliest_failures.head(_N_FAILURES)
    if len(failures):
        rows = [(name, *values) for name, values in failures.items()]
        page.table(rows, ["Input", *(f"Run {run}" for run in failures.index)])
    else:
        page.paragraph("No run failed.")


def _add_crashes(page: Page, result: Result) -> None:
    page.heading("Crashes")
    crashes = list(result.errors.items())
    page.paragraph(f"{len(crashes):,} of {len(result.y):,} runs crashed.")
    if crashes:
        inputs = pd.DataFrame(result.X, columns=list(result.feature_names))
        rows = [(i, why, _in_words(dict(inputs.iloc[i]))) for i, why in crashes]
        page.table(rows[:_N_CRASHES], ["Run", "Message", "Inputs"])
    if len(crashes) > _N_CRASHES:
        page.paragraph("The rest are in the saved result.")


def _add_distribution(page: Page, details: Any, names: tuple[str, ...]) -> None:
    if details is None:
        page.paragraph("The release that saved this result kept only the table above.")
        return
    if "joint" in details:
        page.paragraph(f"Numbers follow the order of the inputs: {', '.join(names)}.")
        page.table((key, _in_words(x)) for key, x in details["joint"].items())
        return
    levels = ", ".join(f"{level:.9g}" for level in details["quantile_levels"])
    page.paragraph(f"Quantiles are at the probabilities {levels}.")
    page.table(zip(names, map(_in_words, details["marginals"]), strict=True))
    if details["correlation"] is None:
        page.paragraph("The inputs are independent.")
        return
    page.paragraph(
        "The inputs have a Gaussian copula. These are the correlations of their normal "
        "scores, and all others are 0."
    )
    pairs = np.argwhere(np.triu(details["correlation"], 1)).tolist()
    page.table(
        (f"{names[i]} and {names[j]}", details["correlation"][i][j]) for i, j in pairs
    )


def _add_provenance(page: Page, result: Result) -> None:
    page.heading("Versions and seed")
    versions = {"skprae": result.version, **(result.environment or {})}
    page.table([*versions.items(), ("Seed (random_state)", result.seed)])


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_in_words(item)}" for key, item in value.items())
    if not isinstance(value, list):
        return f"{value:.8g}" if isinstance(value, float) else str(value)
    shown = ", ".join(map(_in_words, value[:_N_NUMBERS]))
    more = len(value) - _N_NUMBERS
    return f"[{shown}, and {more:,} more in the JSON]" if more > 0 else f"[{shown}]"
