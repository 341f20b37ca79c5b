"""The two pictures of a dynamical system: its phase plane, and its bifurcation diagram."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mathbio.dynamics import Bifurcations, Equilibrium, Model
from mathbio.dynamics.latex import latex
from mathbio.dynamics.numeric import Setting, by_name, flattened, look_up, vectorised
from mathbio.errors import InputError, NotIsolated
from mathbio.notebook.figures import colours

NAMES = {"hopf": "Hopf", "neimark-sacker": "Neimark–Sacker"}
MARKERS = {"fold": "o", "hopf": "D", "neimark-sacker": "D", "flip": "^"}
GRID = 301


def _label(symbol: sp.Basic) -> str:
    meaning = getattr(symbol, "meaning", "").replace("$", r"\$")
    short = meaning and len(meaning) <= 36 and meaning != str(symbol)
    return f"{meaning}, ${latex(symbol)}$" if short else f"${latex(symbol)}$"


def _values(model: Any, quantity: sp.Expr, values: Mapping[str, Any]) -> Any:
    """NaN where the quantity has no value, so that a gap is drawn there."""
    symbols, function = vectorised(model.expand(quantity))
    with np.errstate(all="ignore"):
        found = function([np.asarray(x, dtype=float) for x in look_up(symbols, values)])[0]
    return np.where(np.isfinite(found), found, np.nan)


def bifurcation_diagram(ax: Axes, diagram: Bifurcations, quantity: sp.Expr | str) -> None:
    """Draw a state, or any expression, along each branch that `Model.bifurcations` found.

    Stable stretches are solid and unstable ones dashed. Each bifurcation is marked and named.
    """
    model = diagram.system
    quantity = model.symbol(quantity) if isinstance(quantity, str) else quantity

    def height(value: Any, state: Mapping[str, Any]) -> Any:
        known = {**diagram.setting, diagram.parameter.name: value, **state}
        return np.broadcast_to(_values(model, quantity, known), np.shape(value))

    styles: dict[bool, dict[str, Any]] = {
        True: {"color": colours.blue, "zorder": 2.2},
        False: {"color": colours.grey, "ls": (0, (4, 2)), "lw": 1.4},
    }
    seen, evenly = set(), []
    for branch in diagram.branches:
        heights, first = height(branch.values, branch.states), 0
        for stable, stretch in groupby(branch.stable[1:].tolist()):
            last = first + len([*stretch])
            ax.plot(
                branch.values[first : last + 1],
                heights[first : last + 1],
                **styles[stable],
            )
            first = last
            seen.add(stable)
        evenly.append(np.interp(np.linspace(0, 1, 50), _progress(branch.values), heights))
    marks = [(point, float(height(point.value, point.state))) for point in diagram]
    ax.set(xlim=diagram.interval, xlabel=_label(diagram.parameter), ylabel=_label(quantity))
    ax.margins(y=0.1)
    if evenly:  # a branch that leaves for infinity must not flatten the rest
        usual = [*np.nanpercentile(evenly, [10, 90]), *(y for _, y in marks)]
        low, high, span = min(usual), max(usual), max(usual) - min(usual)
        bottom, top = ax.dataLim.intervaly
        if span and top - bottom > 8 * span:
            ax.set_ylim(max(bottom, low - span) - span / 10, min(top, high + span) + span / 10)

    taken: list[Any] = []
    for point, y in marks:
        ax.plot(point.value, y, MARKERS.get(point.kind, "s"), color=colours.red, ms=5.5, zorder=3)
        name = NAMES.get(point.kind, point.kind)
        if point.subcritical:
            name = "backward" if point.kind == "transcritical" else f"subcritical\n{name}"
        taken.append(_name_beside(ax, name, point.value, y, taken))
    handles = [
        Line2D([], [], label="un" * (not stable) + "stable", **styles[stable])
        for stable in (True, False)
        if stable in seen
    ]
    if handles:
        ax.legend(handles=handles)


def _progress(values: Any) -> Any:
    travelled = np.append(0, np.cumsum(np.abs(np.diff(values))))
    return travelled / (travelled[-1] or 1)


def _name_beside(ax: Axes, name: str, x: float, y: float, taken: list[Any]) -> Any:
    """Write a name where it hides least, and give its box."""
    ax.get_ylim()  # which brings the transforms up to date
    paths = [
        line.get_transform().transform_path(line.get_path())
        for line in ax.lines
        if len(np.atleast_1d(line.get_xdata())) > 1
    ]
    text = ax.annotate(
        name, (x, y), (0, 0), textcoords="offset points", fontsize=9, color=colours.red
    )

    def cost(way: tuple[int, int]) -> int:
        across, up = way
        text.set(ha=["center", "left", "right"][across], va=["center", "bottom", "top"][up])
        text.xyann = 6 * across, 6 * up
        box = text.get_window_extent()
        outside = not (ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max))
        crossed = sum(path.intersects_bbox(box, filled=False) for path in paths)
        return int(5 * outside + 3 * box.count_overlaps(taken) + crossed)

    cost(min([(-1, 1), (1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)], key=cost))
    return text.get_window_extent()


def phase_plane(
    ax: Axes,
    model: Model,
    setting: Setting,
    window: Mapping[Any, tuple[float, float]],
    *,
    starts: Iterable[Setting] = (),
    until: float = 100,
) -> None:
    """Draw the flow of a model with two states, with its nullclines and equilibria.

    The `window` gives the interval of each state, the horizontal one first. A solution is drawn
    from each of the `starts`, for a time `until`. Stable equilibria are filled.
    """
    if not isinstance(model, Model) or len(model.states) != 2:
        raise InputError("A phase plane needs a Model with two states. Eliminate others with subs.")
    model.require_unforced("one phase plane")
    model.require_states(window)
    if len(window) != 2 or not all(low < high for low, high in window.values()):
        raise InputError("Give each state an interval, as in {S: (0, 1), I: (0, 0.2)}.")
    states, ends = [*map(model.symbol, window)], [*window.values()]
    axes = [np.linspace(low, high, GRID) for low, high in ends]
    grid = dict(zip(map(str, states), np.meshgrid(*axes), strict=True))
    values = flattened(by_name(setting)) | grid
    flows = [np.broadcast_to(_values(model, model.rates[x], values), (GRID, GRID)) for x in states]
    ax.streamplot(
        axes[0],
        axes[1],
        flows[0],
        flows[1],
        color="#BBBBBB",
        linewidth=0.6,
        density=0.7,
        arrowsize=0.8,
    )

    handles = []
    for x, flow, colour, style in zip(
        states, flows, (colours.blue, colours.red), ("-", "--"), strict=True
    ):
        # A nullcline along the window's edge, such as an axis, has no change of sign to show it.
        line: dict[str, Any] = {"color": colour, "ls": style, "clip_on": False, "zorder": 2.6}
        inner = np.array(flow)
        for side, nearest in ((0, 1), (-1, -2)):
            for edge, beside in (((side, ...), (nearest, ...)), ((..., side), (..., nearest))):
                still = flow[edge] == 0
                if still.sum() > 2:
                    inner[edge] = np.where(still, flow[beside], flow[edge])
                    ax.plot(*(np.where(still, x[edge], np.nan) for x in grid.values()), **line)
        if np.nanmin(inner) < 0 < np.nanmax(inner):
            ax.contour(*axes, inner, [0], colors=colour, linestyles=style, linewidths=1.8)
        handles.append(Line2D([], [], label=f"${latex(x)}$ is steady", **line))
    for start in starts:
        run = model.simulate(setting, until, start=start, points=2001)
        ax.plot(*(run[x] for x in states), color=colours.black, lw=1.1, zorder=2.7)

    found: list[Equilibrium] = []
    # Where equilibria form a line, the nullclines show it by coinciding.
    with suppress(NotIsolated):
        found = model.all_equilibria(
            setting, start={x: np.mean(window[k]) for x, k in zip(states, window, strict=True)}
        )
        found = [e for e in found if len(e.eigenvalues) == 2]  # as they do for a conserved total
    for stable in (True, False):
        points = [[e.state[x.name] for x in states] for e in found if e.stable == stable]
        points = [p for p in points if all(a <= v <= b for v, (a, b) in zip(p, ends, strict=True))]
        if points:
            look: dict[str, Any] = {
                "mfc": colours.black if stable else "white",
                "ms": 7,
                "clip_on": False,
                "zorder": 4,
            }
            handles += ax.plot(
                *np.transpose(points),
                "o",
                color=colours.black,
                label="stable" if stable else "not stable",
                **look,
            )
    ax.set(xlim=ends[0], ylim=ends[1], xlabel=_label(states[0]), ylabel=_label(states[1]))
    ax.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4 if ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi > 4 else 2,
        columnspacing=1,
        handlelength=1.6,
    )
