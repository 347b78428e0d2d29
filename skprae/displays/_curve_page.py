"""A curve or a design as a report for an assessor."""

from skprae._results import curve_report
from skprae._results.curve import CurveResult
from skprae.displays import _result_page as parts
from skprae.displays._curve import CurveDisplay
from skprae.displays._page import Page

_MEANING = (
    "All confidence bounds in the table hold together in the stated share of studies, "
    "for the distributions and the assumptions below. Nothing is said of other values. "
    "An estimate has no guarantee."
)


def curve_page(curve: CurveResult, notes: str) -> Page:
    overall, rows = curve.overall, curve_report.rows(curve)
    page = Page(curve_report.title(curve))
    page.table(rows.itertuples(index=False), list(rows))
    page.table(curve_report.lines(curve))
    page.paragraph(_MEANING)
    parts.add_notes(page, notes)
    page.figure(
        lambda ax: CurveDisplay.from_result(curve, ax=ax),
        "The bounds by value. Shading between the bars only guides the eye.",
    )
    parts.add_assumptions(page, overall)
    parts.add_crashes(page, overall)
    page.heading("The distributions in full")
    for value, details in zip(rows["Value"], curve.distribution_details, strict=True):
        page.heading(f"At {value}", level=3)
        parts.add_distribution(page, details, overall.feature_names)
    parts.add_provenance(page, overall)
    return page
