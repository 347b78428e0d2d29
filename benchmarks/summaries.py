"""Write the manual's tables from the rows that other benchmarks have stored.

Run it after models.py, curves.py, conditional.py or under.py. It measures nothing.
"""

from pathlib import Path

import pandas as pd
from report import as_rst

RESULTS = Path(__file__).parents[1] / "doc" / "results"
MODELS = {
    "cancer-100": "``MLPClassifier()``, breast cancer; noise on each of 5 rows",
    "cancer-32x32": "The same with (32, 32)",
    "digits": "(64, 32), digits; noise on a row",
    "boosting-independent": "Histogram boosting, diabetes; independent normals",
    "boosting-correlated": "The same; correlated normal",
    "forest": "Random forest, breast cancer; noise on a row",
    "acas-1-6": "ACAS Xu 1-6",
    "acas-5-3": "ACAS Xu 5-3, with ``budget=3 * 10**7``",
    "driving": "``problems.driving``, as a function",
}
CURVES = {
    "portal": ("``portal``, convex, five means of the moments", "widest upper / lower"),
    "truss": ("``truss``, convex in logs, five factors on the areas", "the same"),
    "pbox": (
        "Three summed normals, two with a mean in a range",
        "the larger factor from a bound to its extreme law's *p*",
    ),
    "column": (
        "The wall of a steel column in OpenSees, seven inputs, signs only, for 1e-5",
        "the design over the least wall",
    ),
}
CONDITIONAL = {
    "portal": "``portal``",
    "truss": "``truss``",
    "rp107": "``rp107``",
    "memory_cell": "A memory cell in ngspice",
    "sparse_plane": "A plane in 200 inputs, of which 8 matter",
}


def span(values, spec):
    low, high = format(values.min(), spec), format(values.max(), spec)
    return low if low == high else f"{low} to {high}"


def models(runs):
    for prefix, label in MODELS.items():
        cases = runs[runs["case"].str.startswith(prefix)].groupby("case")
        yield {
            "Model": label,
            "*p*": f"{cases['reference'].median().median():.0e}",
            "Upper / lower": span(cases["ratio"].median(), ".2f"),
            "CPU seconds": span(cases["seconds"].median(), ".1f"),
            "Seeds": span(cases.size(), "d"),
        }


def curves(runs):
    for case, (label, figure) in CURVES.items():
        rows = runs[runs["case"] == case]
        yield {
            "Case": label,
            "Calls": span(rows["calls"], "d"),
            "Figure": figure,
            "Median": f"{rows['figure'].median():.3f}",
            "Range": span(rows["figure"], ".2f"),
            "Held": f"{rows['holds'].sum()}/{len(rows)}",
        }


def conditional(runs):
    for problem, label in CONDITIONAL.items():
        rows = runs[runs["problem"] == problem]
        widths = rows["conditional_upper"] / rows["conditional_lower"]
        yield {
            "Problem": label,
            "Calls": span(rows["calls"], "d"),
            "Median upper / lower": f"{widths.fillna(float('inf')).median():.2f}",
            "Seeds": len(rows),
        }


def under(runs):
    yield {
        "Upper / lower": span(runs["upper"] / runs["lower"], ".2f"),
        "CPU seconds": span(runs["seconds"], ".1f"),
        "Bootstrap: median error": span(runs["median_error"], ".1%"),
        "Largest error": span(runs["largest_error"], ".1%"),
        "CPU seconds in all": span(runs["bootstrap_seconds"], ".0f"),
        "Seeds": len(runs),
    }


if __name__ == "__main__":
    for rows in [models, curves, conditional, under]:
        stem = RESULTS / rows.__name__
        table = as_rst(list(rows(pd.read_csv(stem.with_suffix(".csv")))), "")
        stem.with_suffix(".rst").write_text(table.replace(":: \n", "::\n"), "utf-8")
