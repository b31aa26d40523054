"""Draws the study's tables, a column for each graph, and sums them up in Markdown."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from strongsim.evaluation import STUDIED

_STYLES = {
    "simulation": ("#e69f00", "v"),
    "dual": ("#56b4e9", "^"),
    "strict": ("#009e73", "<"),
    "strong": ("#0033a0", "o"),
    "vf2": ("#000000", "s"),
    "tale": ("#d55e00", "D"),
    "mcs": ("#cc79a7", "p"),
}
_SIZE_SWEEPS = ("pattern nodes", "graph nodes")
_SIZE_CLASSES = ("0-9", "10-19", "20-29", "30-39", "40-49", "50 or more")


def draw(runs: pd.DataFrame, timings: pd.DataFrame, folder: Path) -> None:
    by_size = runs[runs.sweep.isin(_SIZE_SWEEPS)]
    figures = {
        "closeness": _lines(by_size[by_size.algorithm != "vf2"], "closeness"),
        "matches": _lines(by_size[~by_size.algorithm.isin(["simulation", "dual"])], "matches"),
        "time": _lines(runs, "seconds"),
        "optimisations": _bars(timings),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"study-{name}.png", dpi=80)


def summary(runs: pd.DataFrame, timings: pd.DataFrame) -> str:
    """The points at the usual pattern size on the whole graph belong to two sweeps, and count once here."""
    largest = runs[runs.sweep == "graph nodes"].groupby("graph").x.max()
    repeated = (runs.sweep == "graph nodes") & (runs.x == runs.graph.map(largest))
    runs = runs[runs.sweep.isin(_SIZE_SWEEPS) & ~repeated]
    groups = runs.groupby(["algorithm", "graph"], sort=False)
    timed_out = groups.status.agg(lambda status: f"{(status == 'timed out').sum()} of {len(status)}")

    def by_graph(values: pd.Series) -> pd.DataFrame:
        """Not unstack(sort=False), which puts values under the wrong names in pandas 2."""
        return values.unstack().reindex(index=list(STUDIED), columns=runs.graph.unique())

    tables = {
        "Closeness, median": by_graph(groups.closeness.median().map("{:.0%}".format)),
        "Closeness, mean": by_graph(groups.closeness.mean().map("{:.0%}".format)),
        "Runs that timed out": by_graph(timed_out),
        "Matches and seconds over VF2's, geometric mean where both finished": _against_vf2(runs),
        "Strong matches by their number of nodes": _size_classes(runs),
        "Time over Match's, geometric mean": _time_ratios(timings).map("{:.3f}".format),
    }
    return "\n".join(f"## {title}\n\n{_markdown(table)}\n" for title, table in tables.items())


def _lines(runs: pd.DataFrame, measure: str) -> Figure:
    """The median over the patterns of each point. A hollow marker means that some of them have no value."""
    graphs = runs.groupby("graph", sort=False)
    height = int(graphs.sweep.nunique().max())
    figure = Figure(figsize=(max(7, 3.6 * len(graphs)), 2.5 * height + 0.6), layout="constrained")
    grid = figure.subplots(height, len(graphs), squeeze=False, sharey="col" if measure != "closeness" else True)
    for column, (graph, of_graph) in zip(grid.T, graphs, strict=True):
        column[0].set_title(graph, parse_math=False)
        for axes, (sweep, of_sweep) in zip(column, of_graph.groupby("sweep", sort=False), strict=False):
            for algorithm, rows in of_sweep.groupby("algorithm", sort=False):
                _line(axes, rows, measure, *_STYLES[algorithm])
            axes.set_xlabel(sweep)
            axes.grid(alpha=0.25)
            axes.locator_params(axis="x", nbins=5)
            if measure == "closeness":
                axes.yaxis.set_major_formatter(PercentFormatter(1))
            else:
                axes.set_yscale("log")
    for axes in grid[:, 0]:
        axes.set_ylabel(measure)
    shown = [name for name in STUDIED if name in set(runs.algorithm)]
    handles = [Line2D([], [], color=_STYLES[name][0], marker=_STYLES[name][1], label=name) for name in shown]
    handles.append(Line2D([], [], color="grey", marker="o", fillstyle="none", linestyle="", label="some timed out"))
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False, columnspacing=1)
    return figure


def _line(axes: Any, rows: pd.DataFrame, measure: str, colour: str, marker: str) -> None:
    known = rows[measure].notna() & (rows.status == "ok")
    values, whole = rows.groupby("x")[measure].median(), known.groupby(rows.x).all()
    if measure != "seconds":  # the runs that ended are no fair sample once they are the few
        values = values.where(known.groupby(rows.x).mean() >= 0.5)
    axes.plot(values, color=colour, marker=marker, markerfacecolor="white", markersize=5, linewidth=1.3)
    axes.plot(values[whole], color=colour, marker=marker, markersize=5, linestyle="")


def _bars(timings: pd.DataFrame) -> Figure:
    ratios = _time_ratios(timings)
    figure = Figure(figsize=(1.5 + 3.1 * len(ratios.columns), 3), layout="constrained")
    for axes, graph in zip(figure.subplots(1, len(ratios.columns), squeeze=False, sharey=True)[0], ratios, strict=True):
        axes.axvline(2 / 3, color="#d55e00", linestyle="--", linewidth=1)
        axes.bar_label(axes.barh(ratios.index[::-1], ratios[graph][::-1], color="#56b4e9"), fmt="%.3f", padding=2)
        axes.set_title(graph, parse_math=False)
        axes.set_xlim(0, 1.25 * ratios.max().max())
    figure.supxlabel("time over Match's (dashed: the paper's figure for Match+)", fontsize="medium")
    return figure


def _time_ratios(timings: pd.DataFrame) -> pd.DataFrame:
    seconds = timings.pivot_table("seconds", ["graph", "size", "seed"], "variant", sort=False)
    return np.exp(np.log(seconds.div(seconds["Match"], axis=0)).groupby("graph", sort=False).mean()).T


def _against_vf2(runs: pd.DataFrame) -> pd.DataFrame:
    finished = runs[runs.status == "ok"]
    columns: dict[str, pd.Series] = {}
    for measure in ("matches", "seconds"):
        values = finished.pivot_table(measure, ["graph", "sweep", "x", "seed"], "algorithm", sort=False)
        values = values.reindex(columns=STUDIED).where(lambda each: each > 0)
        means = np.exp(np.log(values.div(values.vf2, axis=0)).groupby("graph", sort=False).mean())
        columns |= {f"{graph}: {measure}": row for graph, row in means.iterrows()}
    return pd.DataFrame(columns).map("{:.2f}".format)


def _size_classes(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 3 of the paper, over the patterns of every size on the whole graph."""
    counts: dict[str, Counter[str]] = {}
    for run in runs.query("algorithm == 'strong' and status == 'ok' and sweep == 'pattern nodes'").itertuples():
        for size, matches in run.sizes.items():
            counts.setdefault(run.graph, Counter())[_SIZE_CLASSES[min(size // 10, 5)]] += matches
    return pd.DataFrame(
        {graph: {name: f"{each[name]:,}" for name in _SIZE_CLASSES} for graph, each in counts.items()}
    ).T


def _markdown(table: pd.DataFrame) -> str:
    lines = [["", *table.columns], ["---", *["---:"] * len(table.columns)], *table.itertuples()]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
