"""The histogram, the detection rates and phase space as figures. Only this module needs matplotlib."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wigsim.output import words
from wigsim.output.terminal import phase_space
from wigsim.output.terminal.histogram import Histogram, outcome_labels, value_names
from wigsim.output.terminal.phase_space import Panel
from wigsim.output.terminal.rates import Rates, interval

_INK, _ACCENT = "#1f6f8b", "#d1495b"
_POINTS = ["#f3f3f3", "#111111", "#a9a9a9", _INK]  # in the order of phase_space's four kinds

# Labels and file names are text, never TeX. The salt makes the same figure the same file.
_style = matplotlib.rc_context(
    {
        "text.parse_math": False,
        "text.usetex": False,
        "svg.hashsalt": "wigsim",
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
)


def _saved(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a letter that the font lacks is drawn as a box
        figure.savefig(file, format=kind, dpi=150, metadata=undated)
    return file.getvalue()


@_style
def histogram(data: Histogram, footer: str, kind: str) -> bytes:
    sketch, rows = data.sketch, range(len(data.counts))
    heading, labels, _ = outcome_labels(data.outcomes, data.names, sketch.keys.d, 40)
    heights = [1.3 + len(rows) * (0.35 if len(rows) < 16 else 0.16), *[2.6] * bool(data.caption)]
    figure = Figure((7.5, sum(heights)), layout="constrained")
    top, *below = figure.subfigures(len(heights), height_ratios=heights, squeeze=False).ravel()
    axes = top.subplots()
    bars = axes.barh(rows, np.divide(data.counts, max(sketch.shots, 1)), color=_INK)
    blank = {"facecolor": "white", "linewidth": 0, "pad": 1}
    axes.bar_label(bars, [f"{n:,}" for n in data.counts], padding=3, fontsize=8, bbox=blank)
    if data.exact and not data.caption:
        exact = f"exact: {words.reciprocal(data.exact.powers)}"
        axes.axvline(1 / data.exact.size, color=_ACCENT, linestyle="--", linewidth=1, label=exact)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    axes.set_yticks(rows, labels, family="monospace", fontsize=9)
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel="share of shots", ylabel=heading)
    axes.margins(x=0.1)
    top.suptitle("\n".join(filter(None, [footer, data.caption])), fontsize=9)
    for part in below:
        _each_column(part.subplots(), data)
    return _saved(figure, kind)


def _each_column(axes: Any, data: Histogram) -> None:
    sketch, columns = data.sketch, np.arange(len(data.names))
    shares = sketch.by_column.T / sketch.shots
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 1, sketch.bins))
    for value, name in enumerate(value_names(sketch)):
        axes.bar(columns, shares[value], 0.9, shares[:value].sum(axis=0), color=colours[value], label=name)
    ticks = columns[:: -(-len(columns) // 12)]
    axes.set_xticks(ticks, [words.cut(data.names[column], 8) for column in ticks], fontsize=8)
    axes.set(
        ylabel="share of shots", ylim=(0, 1), xlabel=f"{len(columns)} of {sketch.keys.columns:,} columns"
    )
    axes.legend(title="value", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=7)


@_style
def rates(data: Rates, footer: str, kind: str) -> bytes:
    figure = Figure((7.5, 3.5), layout="constrained")
    axes, shots = figure.subplots(), max(data.shots, 1)
    stride = -(-len(data.events) // 5000)
    for chosen, colour, label in (
        (~data.observable, _INK, "detectors"),
        (data.observable, _ACCENT, "observables"),
    ):
        if len(columns := np.flatnonzero(chosen)[:: stride if colour == _INK else 1]):
            axes.vlines(columns, *interval(data.events[columns], shots), color=colour, alpha=0.4, linewidth=1)
            axes.plot(columns, data.events[columns] / shots, ".", color=colour, markersize=4, label=label)
    ticks = np.unique(np.linspace(0, len(data.events) - 1, 9).astype(int))
    axes.set_xticks(ticks, [data.name(column) for column in ticks])
    axes.set(ylabel="share of shots, with 95% interval", ylim=(0, None))
    thinned = f", one detector in {stride}" * (stride > 1)
    axes.set_title(f"{footer}\nRaw rates{thinned}: nothing was decoded.", loc="left", fontsize=9)
    axes.legend(frameon=False)
    return _saved(figure, kind)


@_style
def wigner(panels: Sequence[Panel], qudits: Sequence[int], footer: str, kind: str) -> bytes:
    across = len(panels) if len(panels) <= 4 else 3 if len(panels) in (5, 6, 9) else 4
    down = -(-len(panels) // across)
    size = min(3 + len(panels[0].state) ** len(qudits) / 25, 9)
    figure = Figure((max(across * size, 5), down * size + 0.8))
    figure.set_layout_engine("constrained", w_pad=0.15, h_pad=0.08)
    for place, panel in enumerate(panels, 1):
        _grid(figure.add_subplot(down, across, place), panel, qudits)
    names = {phase_space.STATE: "the state: W > 0"}
    if panels[0].grey is not None:
        names |= {phase_space.GREY: "the upper rows of Φ", phase_space.BOTH: "both"}
    keys = [Patch(color=_POINTS[key], label=name) for key, name in names.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    figure.suptitle(footer, fontsize=9)
    return _saved(figure, kind)


def _grid(axes: Any, panel: Panel, qudits: Sequence[int]) -> None:
    grids = panel.grids()
    outer, d = grids.shape[:2]
    starts = np.arange(outer) * (d + 0.5)
    for big_p, big_q in np.ndindex(outer, outer):
        edges = [starts[big] + np.arange(d + 1) - 0.5 for big in (big_q, big_p)]
        lines = {"edgecolors": "white", "linewidth": 0.6} if outer * d <= 49 else {"rasterized": True}
        axes.pcolormesh(*edges, grids[big_p, :, big_q], cmap=ListedColormap(_POINTS), vmin=0, vmax=3, **lines)
    step = -(-outer * d // 25)
    values = np.arange(0, d - step // 2, step)
    for letter, axis, side in ("q", axes.xaxis, "top"), ("p", axes.yaxis, "right"):
        axis.set_ticks((starts[:, None] + values).ravel(), np.tile(values, outer), fontsize=8)
        axis.set_label_text(f"{letter}{qudits[0]}")
        if outer > 1:
            second = (axes.secondary_xaxis if side == "top" else axes.secondary_yaxis)(side)
            second.set_ticks(starts + (d - 1) / 2, range(outer), fontsize=10)
            (second.set_xlabel if side == "top" else second.set_ylabel)(f"{letter}{qudits[1]}")
            second.tick_params(length=0)
            second.spines[:].set_visible(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.set_aspect("equal")
    facts = " · ".join(filter(None, [words.cut(panel.records, 28), f"W = 1/{panel.points}"]))
    axes.set_title(f"{words.cut(panel.title, 40)}\n{facts}".strip(), fontsize=9)
