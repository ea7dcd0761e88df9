"""Draws `Plot` specs with Matplotlib, as PNG, SVG or PDF."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogFormatter, MaxNLocator
from matplotlib.transforms import Bbox

from models.arrays import FloatArray
from survey.core.errors import InputError
from survey.core.files import PICTURE_SUFFIXES, check_output, printable, replacing
from survey.core.plots import Axis, Backdrop, Plot, Raster, Role, Series
from survey.core.units import Units

_WIDTH_IN, _NARROW_IN = 7.0, 4.3
_MAP_PROPORTIONS = 1.45
_PREFIXED_UNITS = ("A/m", "V/m", "V", "A", "Hz", "s")
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_MOST_NAMES = 200
_NAME_POINTS = 7
_MOST_VECTOR_POINTS = 5000
_MOST_LEGEND_ENTRIES = 18
# Okabe and Ito's colours, told apart by the colour-blind; markers and dashes survive grey print.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#555555", "#8c6d31")
_MARKERS = "os^vDPh<"
_ALARM, _ALTERNATIVE, _ANOMALY = "#c1121f", "#6a3d9a", "#007a5a"
_MAP_INK, _MAP_TEXT, _OPEN_WORKINGS = "#9a9184", "#6b5330", "#eadfc8"
_NAME_GROUND = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.6}
_STYLES: dict[Role, dict[str, Any]] = {
    "measured": {"linestyle": "", "markersize": 3.5, "zorder": 3},
    "suspect": {"linestyle": "", "marker": "x", "color": _ALARM, "markersize": 8, "zorder": 5},
    "fitted": {"linewidth": 1.3, "zorder": 2},
    "target": {"linestyle": "", "marker": "+", "color": _ALARM, "markersize": 13, "zorder": 7},
    "alternative": {
        "linestyle": "",
        "marker": "D",
        "color": _ALTERNATIVE,
        "mfc": "none",
        "zorder": 6,
    },
    "anomaly": {"linestyle": "", "marker": "s", "color": _ANOMALY, "mfc": "none", "zorder": 6},
    "collar": {"linestyle": "", "marker": "o", "color": "black", "mfc": "none", "zorder": 8},
    "region": {"color": _ALARM, "linewidth": 1.2, "zorder": 6},
    "feature": {"color": "#222222", "linewidth": 1.6, "zorder": 2},
    "guide": {"color": "#888888", "linewidth": 0.8, "linestyle": "--", "zorder": 1},
}
_SETTINGS: Any = {
    "text.parse_math": False,  # A station's name is never a formula.
    "font.size": 9,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "svg.fonttype": "none",
    "svg.hashsalt": "emsurvey",
    "pdf.fonttype": 42,
}


def save_plots(plots: Sequence[Plot], path: Path, units: Units = "m") -> None:
    """Write the plots to one file: a page each in PDF, and one under another in PNG or SVG."""
    suffix = check_output(path, PICTURE_SUFFIXES)
    if not plots:
        raise InputError(f"{path} was not written: there is nothing to plot.")
    with replacing(path) as file:
        if suffix != ".pdf":
            file.write(render(plots, suffix, units))
            return
        from matplotlib.backends.backend_pdf import PdfPages

        with _style(), PdfPages(file) as pages:
            for plot in plots:
                pages.savefig(_figure([plot], units), dpi=200)


def render(plots: Sequence[Plot], suffix: str, units: Units, *, narrow: bool = False) -> bytes:
    """Return the file's content. Two narrow figures fit across a page."""
    content = io.BytesIO()
    with _style():
        figure = _figure(plots, units, narrow=narrow)
        dots_per_inch = min(200, 30_000 / figure.get_figheight())
        metadata = {"Date": None} if suffix == ".svg" else None
        figure.savefig(content, format=suffix[1:], dpi=dots_per_inch, metadata=metadata)
    return content.getvalue()


@contextmanager
def _style() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib curr")
        yield


def _figure(plots: Sequence[Plot], units: Units, *, narrow: bool = False) -> Figure:
    heights_in = [_height_in(plot) for plot in plots]
    figure = Figure(
        figsize=(_NARROW_IN if narrow else _WIDTH_IN, sum(heights_in)), layout="constrained"
    )
    panels = figure.subfigures(len(plots), 1, squeeze=False, height_ratios=heights_in)
    for plot, panel in zip(plots, panels[:, 0], strict=True):
        _draw(_with_prefixes(plot), panel, units)
    return figure


def _height_in(plot: Plot) -> float:
    legend_rows = min(len({series.label for series in plot.series}), _MOST_LEGEND_ENTRIES) // 4
    axes_in = 4.4 if plot.is_to_scale else 3.6 if plot.y_axis.inverted else 2.5
    return axes_in + 0.18 * legend_rows


def _draw(plot: Plot, panel: SubFigure, units: Units) -> None:
    axes = panel.add_subplot()
    width_in = panel.bbox.width / panel.dpi
    axes.set_title(
        textwrap.fill(printable(plot.title), int(9 * width_in)), loc="left", fontweight="bold"
    )
    if plot.raster:
        _draw_raster(plot.raster, plot, axes, units)
    legend: dict[str, Artist] = {}
    named = []
    for series in plot.series:
        x, y = _shown(series.x, plot.x_axis, units), _shown(series.y, plot.y_axis, units)
        line = _draw_series(series, x, y, axes)
        if series.label and np.isfinite(x + y).any():
            legend.setdefault(series.label, line)
        if plot.is_to_scale or (plot.kind, series.role) == ("residuals", "suspect"):
            named.append((series, line))
    _set_axes(plot, axes, units)
    if plot.backdrop:
        legend |= _draw_backdrop(plot.backdrop, plot, axes, units)
    _name_points(named, plot, axes, units)
    if len(legend) > 1 or (legend and plot.is_to_scale):
        labels = list(legend)[:_MOST_LEGEND_ENTRIES]
        panel.legend(
            [legend[label] for label in labels],
            [f"\N{ZERO WIDTH SPACE}{printable(label)}" for label in labels],  # Or "_a" is hidden.
            loc="outside lower center",
            ncols=_legend_columns(labels, width_in),
            frameon=False,
            fontsize=8,
        )


def _legend_columns(labels: Sequence[str], width_in: float) -> int:
    most = max(1, int(18 * width_in) // (6 + max(map(len, labels))))
    return math.ceil(len(labels) / math.ceil(len(labels) / most))


def _draw_series(series: Series, x: FloatArray, y: FloatArray, axes: Axes) -> Line2D:
    style = {"color": _COLOURS[series.group % len(_COLOURS)], **_STYLES[series.role]}
    if series.role == "measured":
        style["marker"] = _MARKERS[series.group % len(_MARKERS)]
        style["markersize"] = 3.5 if len(x) < 100 else 2.5
    elif series.role in ("target", "suspect", "alternative", "anomaly", "collar"):
        style["markeredgewidth"] = 1.5
    elif len(x) == 1:
        style["marker"] = "_"
    return axes.plot(x, y, rasterized=len(x) > _MOST_VECTOR_POINTS, **style)[0]


def _draw_backdrop(backdrop: Backdrop, plot: Plot, axes: Axes, units: Units) -> dict[str, Artist]:
    """Draw the mine map's lines and workings, and return their entries for the legend."""
    legend: dict[str, Artist] = {}
    if len(segments := _shown(backdrop.segments_m, plot.x_axis, units)):
        x, y = np.insert(segments.reshape(-1, 2, 2), 2, np.nan, axis=1).reshape(-1, 2).T
        style: Any = {"color": _MAP_INK, "linewidth": 0.4, "zorder": 1.2}
        legend["Mine map"] = axes.plot(x, y, rasterized=len(x) > _MOST_VECTOR_POINTS, **style)[0]
    if backdrop.is_open is not None and backdrop.is_open.any():
        colours = np.where(backdrop.is_open[..., None], to_rgba(_OPEN_WORKINGS), 0.0)
        axes.imshow(colours, origin="lower", extent=(*axes.get_xbound(), *axes.get_ybound()))
        legend["Open workings"] = Patch(color=_OPEN_WORKINGS)
    return legend


def _name_points(
    named: Sequence[tuple[Series, Line2D]], plot: Plot, axes: Axes, units: Units
) -> None:
    """Name the points, leaving out any name that would overprint a more important one."""
    axes.autoscale_view()
    axes.apply_aspect()
    names = []
    for series, line in sorted(named, key=lambda pair: pair[0].role == "measured"):
        places = dict(zip(series.names, np.asarray(line.get_xydata()), strict=False))
        colour = _STYLES[series.role].get("color", "#444444")
        names += [(*pair, colour) for pair in places.items() if len(places) <= _MOST_NAMES]
    for text, *at_m in plot.backdrop.labels if plot.backdrop else ():
        names.append((text, _shown(np.array(at_m), plot.x_axis, units), _MAP_TEXT))
    letter = _NAME_POINTS * axes.figure.dpi / 72
    taken: list[Bbox] = []
    for name, place, colour in names:
        is_map_label = colour == _MAP_TEXT
        # A target's name goes below it, clear of the label of the place where it is.
        offset = (0, 0) if is_map_label else (6, -13) if colour == _ALARM else (4, 4)
        left, bottom = axes.transData.transform(place) + np.array(offset) * letter / _NAME_POINTS
        box = Bbox.from_bounds(left, bottom, 0.65 * letter * len(name), 1.2 * letter)
        if is_map_label and not axes.bbox.contains(box.x1, box.y1):
            continue
        if name and np.isfinite(place).all() and not box.count_overlaps(taken):
            taken.append(box)
            style: Any = {"size": _NAME_POINTS, "color": colour, "in_layout": False, "zorder": 9}
            if plot.backdrop:  # Printed over a mine's lines, a name could not be read.
                style |= {"zorder": 2.5, "bbox": _NAME_GROUND}
            axes.annotate(printable(name), place, offset, textcoords="offset points", **style)


def _draw_raster(raster: Raster, plot: Plot, axes: Axes, units: Units) -> None:
    values = np.ma.masked_invalid(_shown(raster.values, raster.scale, units))
    is_logarithmic = raster.scale.logarithmic and (values > 0).any()
    mesh = axes.pcolormesh(
        _shown(raster.x, plot.x_axis, units),
        _shown(raster.y, plot.y_axis, units),
        values,
        shading="nearest",
        cmap=_colour_map(raster) if plot.is_to_scale else "gray",
        norm="log" if is_logarithmic else None,
        rasterized=True,
    )
    if raster.limits:
        mesh.set_clim(*raster.limits)
    axes.figure.colorbar(mesh, ax=axes, label=printable(raster.scale.title(units)), shrink=0.8)


def _colour_map(raster: Raster) -> Colormap | str:
    if raster.threshold is None or not raster.limits:
        return "YlGnBu_r" if raster.scale.inverted else "YlGnBu"
    low, high = raster.limits
    step = (raster.threshold - low) / (high - low)
    # Pale enough to read a mine map through, with a break at the threshold.
    stops = [(0.0, "#f08c4a"), (step, "#fde3c8"), (step, "#dcecf7"), (1.0, "#b5d6ee")]
    return LinearSegmentedColormap.from_list("threshold", stops, N=1000)


def _set_axes(plot: Plot, axes: Axes, units: Units) -> None:
    for drawn, axis in ((axes.xaxis, plot.x_axis), (axes.yaxis, plot.y_axis)):
        drawn.set_label_text(printable(axis.title(units)))
        drawn.set_inverted(axis.inverted)
        if axis.logarithmic and np.isfinite(drawn.get_minpos()):
            axes.set(**{f"{'x' if drawn is axes.xaxis else 'y'}scale": "log"})
            drawn.set_major_formatter("{x:g}")
            drawn.set_minor_formatter(LogFormatter(labelOnlyBase=False))
    if (
        plot.series
        and all((each.x % 1 == 0).all() for each in plot.series)
        and not plot.x_axis.unit
    ):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))  # Stations are counted.
    axes.grid(color="#dddddd", linewidth=0.5, alpha=0.4 if plot.raster else 1)
    axes.set_axisbelow(not plot.raster)
    if plot.is_to_scale and plot.x_axis.unit == plot.y_axis.unit:
        _frame_to_scale(plot, axes, units)
    elif plot.kind == "residuals":
        axes.margins(y=0.12)  # Room for the names of suspects.
    if plot.kind == "map":
        axes.annotate(
            "Grid N",
            (0.95, 0.98),
            (0.95, 0.88),
            xycoords="axes fraction",
            horizontalalignment="center",
            size=8,
            arrowprops={"arrowstyle": "-|>", "color": "black"},
        )


def _frame_to_scale(plot: Plot, axes: Axes, units: Units) -> None:
    axes.set_aspect("equal", anchor="C")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if plot.window_m:
        west, south, east, north = _shown(np.array(plot.window_m), plot.x_axis, units)
        axes.set(xlim=(west, east), ylim=(south, north))
        return
    extent = axes.dataLim
    if plot.raster or not np.isfinite(extent.extents).all():
        return
    height = 1.2 * max(extent.height, extent.width / _MAP_PROPORTIONS) or 1.0
    east, north = extent.corners().mean(axis=0)
    axes.set_xbound(east - height * _MAP_PROPORTIONS / 2, east + height * _MAP_PROPORTIONS / 2)
    axes.set_ybound(north - height / 2, north + height / 2)
    axes.autoscale(False)


def _with_prefixes(plot: Plot) -> Plot:
    """Show 0.00002 A/m as 20 µA/m."""
    x_axis, x_factor = _prefixed(plot.x_axis, [series.x for series in plot.series])
    y_axis, y_factor = _prefixed(plot.y_axis, [series.y for series in plot.series])
    series = [replace(each, x=each.x * x_factor, y=each.y * y_factor) for each in plot.series]
    return plot if plot.raster else replace(plot, x_axis=x_axis, y_axis=y_axis, series=series)


def _prefixed(axis: Axis, parts: Sequence[FloatArray]) -> tuple[Axis, float]:
    sizes = np.abs(np.concatenate([[0.0], *parts]))
    largest = sizes[np.isfinite(sizes)].max()
    if axis.unit not in _PREFIXED_UNITS or axis.logarithmic or not largest:
        return axis, 1.0
    power = min(max(3 * math.floor(math.log10(largest) / 3), min(_PREFIXES)), max(_PREFIXES))
    return replace(axis, unit=_PREFIXES[power] + axis.unit), 10.0**-power


def _shown(values: FloatArray, axis: Axis, units: Units) -> FloatArray:
    return np.asarray(values * axis.factor(units), dtype=float)
