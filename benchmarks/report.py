"""The tables and plots of headline.py, from its stored runs."""

import numpy as np
import pandas as pd
import plan
from matplotlib.figure import Figure

LABELS = {
    "convex": "certify, convex",
    "monotone": "certify, monotone alone",
    "pass/fail": "certify, pass/fail",
    **{method: f"OpenTURNS {method}" for method in plan.OPENTURNS},
    "Pystra": "Pystra",
}
STYLES = {
    method: {"color": f"C{k}", "marker": "oPXs^Dx"[k], "zorder": 10 - k}
    for k, method in enumerate(plan.METHODS)
}
NARROWEST = 1.000001  # A level of very few runs can collapse to a point.
POOR_COVERAGE = 0.8  # The plot marks a cell whose share of seeds that held p is less.


def relative(runs):
    """The runs, with their bounds and estimates over the true probability."""
    truth = {name: plan.load(name).probability for name in plan.PROBLEMS}
    values = ["lower", "upper", "estimate"]
    runs = runs.copy()
    runs[values] = runs[values].div(runs["problem"].map(truth), axis=0)
    collapsed = runs["upper"] <= NARROWEST * runs["lower"]
    runs.loc[collapsed & runs["method"].isin(plan.OPENTURNS), "upper"] = np.nan
    return runs.assign(
        problem=pd.Categorical(runs["problem"], plan.PROBLEMS),
        method=pd.Categorical(runs["method"], plan.METHODS),
    )


def summarise(runs):
    """Counts and medians over seeds. A run with no interval is infinitely wide."""
    finished = runs["status"] == "finished"
    runs = runs.assign(
        held=finished & (runs["lower"] <= 1) & (runs["upper"] >= 1),
        silent=~finished | (runs["upper"].isna() & (runs["method"] != "Pystra")),
        width=(runs["upper"] / runs["lower"]).where(finished).fillna(np.inf),
        error=(runs["estimate"] - 1).abs(),
    )
    medians = ["lower", "upper", "width", "error", "calls", "seconds"]
    groups = runs.groupby(["problem", "method", "budget"], observed=True)
    return groups.agg(
        seeds=("held", "size"),
        held=("held", "sum"),
        silent=("silent", "sum"),
        stops=("status", lambda s: ", ".join(sorted(set(s) - {"finished"}))),
        **{name: (name, "median") for name in medians},
    ).reset_index()


def format_width(width):
    if width == np.inf:
        return "∞"
    if width >= 1000:
        return f"{width:,.0f}"
    return f"{width:.3f}" if width < 1.1 else f"{width:#.3g}".rstrip(".")


def format_number(value, spec):
    return "" if np.isnan(value) else format(value, spec)


def format_seconds(seconds):
    return format_number(seconds, ".2f" if seconds < 1 else ".1f")


def as_rst(rows, caption):
    table = pd.DataFrame(rows).fillna("")
    quoted = [",".join(f'"{c}"' for c in row) for row in [table.columns, *table.values]]
    lines = [f".. csv-table:: {caption}", f"   :header: {quoted[0]}", ""]
    return "\n".join(lines + [f"   {row}" for row in quoted[1:]]) + "\n"


def few_calls_table(summary, budget):
    """A row for each problem, and a block of columns for each method."""
    cells = {row[1:4]: row for row in summary.itertuples()}
    rows = []
    for name in plan.BESIDE_PYSTRA:
        row = {"Problem": f"``{name}``", "Inputs": len(plan.load(name).monotonic_cst)}
        for method in ["convex", "monotone"]:
            columns = ["width", "held p", "error", "CPU s"]
            figures = [""] * len(columns)
            if cell := cells.get((name, method, budget)):
                figures = [
                    f"**{format_width(cell.width)}**",
                    f"{cell.held}/{cell.seeds}",
                    format_number(cell.error, ".0%"),
                    format_seconds(cell.seconds),
                ]
            columns[0] = f"{method.capitalize()}: width"
            row |= {(method, c): f for c, f in zip(columns, figures, strict=True)}
        rows.append(row)
    table = pd.DataFrame(rows)
    table.columns = [c[1] if isinstance(c, tuple) else c for c in table.columns]
    return as_rst(table, f"{budget} calls") + pystra_table(summary, budget)


def pystra_table(summary, budget):
    cells = summary[(summary["method"] == "Pystra") & (summary["budget"] == budget)]
    rows = [
        {
            "Problem": f"``{cell.problem}``",
            "Seeds": cell.seeds,
            "Error": format_number(cell.error, ".0%"),
            "Calls": format_number(cell.calls, ".0f"),
            "CPU s": format_seconds(cell.seconds),
            "Cut short by": cell.stops,
        }
        for cell in cells.itertuples()
    ]
    return "\n" + as_rst(rows, f"Pystra, within {budget} calls") if rows else ""


def many_calls_table(summary, budget):
    rows, previous = [], None
    for cell in summary[summary["budget"] == budget].itertuples():
        label = LABELS[cell.method]
        rows.append(
            {
                "Problem": f"``{cell.problem}``" if cell.problem != previous else "",
                "Method": f"**{label}**" if cell.method in plan.OURS else cell.method,
                "Held p": f"{cell.held}/{cell.seeds}",
                "Width": format_width(cell.width),
                "Calls": format_number(cell.calls, ",.0f"),
                "CPU s": format_seconds(cell.seconds),
                "No answer": cell.silent or "",
            }
        )
        previous = cell.problem
    return as_rst(rows, f"{budget:,} calls")


def draw_intervals(runs, summary):
    """Our median bounds and each of Pystra's estimates, over p."""
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    ax = figure.subplots()
    names = plan.BESIDE_PYSTRA  # They lead plan.PROBLEMS, so their codes are heights.
    left, right = 0.1, 30
    for method, offset in [("convex", -0.25), ("monotone", 0)]:
        cells = summary[summary["method"] == method]
        y = cells["problem"].cat.codes + offset
        lower, upper = (cells[side].clip(left, right) for side in ["lower", "upper"])
        color = STYLES[method]["color"]
        ax.hlines(y, lower, upper, color, lw=5, label=LABELS[method])
        ax.plot(lower, y, "|", color=color, ms=5)  # A narrow bar would not show.
        ax.plot(lower[lower == left], y[lower == left], "<", color=color, ms=9)
        ax.plot(upper[upper == right], y[upper == right], ">", color=color, ms=9)
    peer = runs[runs["method"] == "Pystra"]
    for finished, rows in peer.groupby(peer["status"] == "finished"):
        ax.plot(
            rows["estimate"].clip(left, right),
            rows["problem"].cat.codes + 0.25,
            "o",
            color="0.3",
            mfc="0.3" if finished else "white",
            ms=4,
            label="Pystra, estimate" if finished else "Pystra, when stopped",
        )
    for k in range(0, len(names), 2):
        ax.axhspan(k - 0.5, k + 0.5, color="0.95", zorder=0)
    ax.axvline(1, color="black", lw=0.8)
    ax.set(xscale="log", xlim=(left / 1.1, right * 1.1), ylim=(len(names) - 0.5, -0.5))
    ticks = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30]
    ax.set_xticks(ticks, map(str, ticks))
    ax.set_yticks(range(len(names)), names)
    ax.minorticks_off()
    ax.grid(axis="x", alpha=0.3)
    ax.set_xlabel("median 95% bounds, and estimates, over the true probability")
    ax.set_title(f"At most {plan.HEADLINE_BUDGET} simulator calls")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def draw_widths(summary):
    """Width against calls, with a panel for each problem."""
    panels = list(summary.groupby("problem", observed=True))
    n_columns = min(4, len(panels) + 1)
    n_rows = len(panels) // n_columns + 1
    figure = Figure(figsize=(2.7 * n_columns, 2.7 * n_rows), layout="constrained")
    axes = figure.subplots(n_rows, n_columns, squeeze=False, sharey=True).ravel()
    ticks, top, handles = [1.01, 1.03, 1.1, 1.3, 2, 10], np.log(100), {}
    for ax, (name, panel) in zip(axes, panels, strict=False):
        for method, cells in panel.groupby("method", observed=True):
            calls = cells["calls"].where(cells["silent"] == 0, cells["budget"])
            width = np.log(cells["width"]).clip(np.log(1.003), top)
            style = {**STYLES[method], "lw": 2.5 if method in plan.OURS else 1}
            [handles[method]] = ax.loglog(calls, width, **style)
            missed = cells["held"] < POOR_COVERAGE * cells["seeds"]
            ax.plot(calls[missed], width[missed], ls="", mfc="white", **style)
        ax.set_title(name)
        ax.set_xlabel("simulator calls")
        budgets = panel["budget"].unique()
        labels = [f"{b // 1000}k" if b >= 1000 else b for b in budgets]
        ax.set_xticks(budgets, labels)
        ax.set_yticks([*np.log(ticks), top], [*map(str, ticks), "≥ 100"])
        ax.minorticks_off()
        ax.grid(alpha=0.3)
    figure.supylabel("median upper / lower at 95%", fontsize="medium")
    for ax in axes[len(panels) :]:
        ax.set_axis_off()
    drawn = [method for method in plan.METHODS if method in handles]
    axes[-1].legend(
        [handles[method] for method in drawn],
        [LABELS[method] for method in drawn],
        title=f"Hollow: held p in under\n{POOR_COVERAGE:.0%} of the seeds",
        loc="center",
        frameon=False,
    )
    return figure


def write_report(runs, folder):
    runs = relative(runs)
    summary = summarise(runs)
    tables = {
        "headline" if b == plan.HEADLINE_BUDGET else f"calls_{b}": make(summary, b)
        for make, budgets in [
            (few_calls_table, plan.FEW_CALLS),
            (many_calls_table, plan.MANY_CALLS),
        ]
        for b in budgets
        if b in summary["budget"].values
    }
    for name, table in tables.items():
        (folder / f"{name}.rst").write_text(table, encoding="utf-8")

    def headline(rows):
        chosen = rows["problem"].isin(plan.BESIDE_PYSTRA)
        return rows[chosen & (rows["budget"] == plan.HEADLINE_BUDGET)]

    if not headline(runs).empty:
        figure = draw_intervals(headline(runs), headline(summary))
        figure.savefig(folder / "headline.png", dpi=110)
    curves = summary[summary["problem"].isin(plan.BESIDE_OPENTURNS)]
    curves = curves[curves["method"] != "Pystra"]
    if not curves.empty:
        draw_widths(curves).savefig(folder / "widths.png", dpi=110)
    print(summary.to_string(index=False, float_format="{:.4g}".format, na_rep=""))
    print(f"The runs, tables and plots are in {folder}")
