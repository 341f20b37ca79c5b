"""Schneider's invasion along a line. The native stays put on [0, l], and the alien diffuses."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mathbio.dynamics import Model, Parameter, Variable
from mathbio.errors import InputError, SolverError
from mathbio.methods.reaction_diffusion import Grid, ReactionDiffusion
from mathbio.models.interface import Interface, Number

POSITIVE = "(0, inf)"
r_N = Parameter("r_N", "intrinsic growth rate of the native", POSITIVE)
K_N = Parameter("K_N", "carrying capacity of the native, as a density", POSITIVE)
c12 = Parameter("c12", "effect of an alien on the native, counted in natives", "[0, inf)")
r_A = Parameter("r_A", "intrinsic growth rate of the alien", POSITIVE)
K_A = Parameter("K_A", "carrying capacity of the alien, as a density", POSITIVE)
c21 = Parameter("c21", "effect of a native on the alien, counted in aliens", "[0, inf)")
D = Parameter("D", "diffusion coefficient of the alien", POSITIVE)
l = Parameter("native_length", "length of the native's habitat", POSITIVE, latex="l")
L = Parameter("total_length", "length of the whole habitat", POSITIVE, latex="L")

N = Variable("N", "density of the native")
A = Variable("A", "density of the alien")

model = Model(
    {
        N: r_N * (1 - N / K_N - c12 * A / K_N) * N,
        A: r_A * (1 - c21 * N / K_A - A / K_A) * A,
    },
    initial={N: K_N, A: K_A / 1000},
    logarithmic=[N],
)
"""The reactions at one point. Beyond l the native starts at zero, and so stays there."""

line = ReactionDiffusion(model, {A: D})

LONGEST, SHORTEST = 500, 1e-5  # in diffusion lengths: time limits the one, rounding the other


def _diffusion_length(setting: Mapping[str, Any]) -> float:
    """How far an alien wanders in the time that its fastest reaction takes."""
    fastest = setting["r_A"] * max(1, setting["c21"] * setting["K_N"] / setting["K_A"])
    return math.sqrt(setting["D"] / fastest)


def habitat(setting: Mapping[str, Any], split: int = 1) -> Grid:
    """Cells with a face at l, and finest there. Each is cut again into `split` equal parts."""
    scale, border = _diffusion_length(setting), setting["native_length"]

    def distances(length: float, widest: float) -> np.ndarray:
        if length < 1e-3 * scale:  # finer cells would only add rounding error
            return np.array([length] if length > 1e-9 * border else [])
        edges = [0.0]
        while edges[-1] < length:
            edges.append(edges[-1] + min(0.03 * (scale + edges[-1]), widest))
        parts = np.arange(1, split * (len(edges) - 1) + 1) / split
        return np.interp(parts, range(len(edges)), edges) * length / edges[-1]

    # A front may have to cross the native's habitat, and would stick on cells wider than itself.
    inside = border - distances(border, widest=scale)
    outside = border + distances(setting["total_length"] - border, widest=math.inf)
    return Grid([0, *inside[-2::-1], border, *outside])


def residents(setting: Mapping[str, Any], grid: Grid) -> dict[str, Any]:
    """The native at its carrying capacity, on its own stretch."""
    return {"N": setting["K_N"] * (grid.centres < setting["native_length"])}


def scatter(setting: Mapping[str, Any]) -> float:
    """The density at which an invasion starts: too thin to trouble either species."""
    return float(1e-3 / (1 / setting["K_A"] + setting["c12"] / setting["K_N"]))


def history(setting: Mapping[str, Any]) -> tuple[Grid, np.ndarray, dict[str, np.ndarray]]:
    """The cells, the times and the densities of an invasion, until a while after it settles."""
    grid, few = habitat(setting), scatter(setting)
    slow = min(setting["r_N"], setting["r_A"])
    quick = _diffusion_length(setting) ** 2 / setting["D"]
    times = np.append(0, np.geomspace(quick / 100, 1e4 / slow, 2000))
    run = line.simulate(setting, grid, residents(setting, grid) | {"A": few}, times)
    # The aliens are judged on a logarithmic scale, down to a tenth of their start.
    seen = np.hstack([run["N"] / setting["K_N"], np.log(np.maximum(run["A"], few / 10))])
    settled = times[(abs(seen - seen[-1]) > 0.02).any(axis=1)].max(initial=quick)
    kept = times <= 1.5 * settled
    return grid, times[kept], {name: rows[kept] for name, rows in run.items()}


def solved(setting: Mapping[str, Any], grid: Grid) -> np.ndarray:
    """The growth rate of a rare alien, and the totals of natives and aliens after it invades."""
    few = scatter(setting)
    rate = line.growth_rate(setting, grid, residents(setting, grid), A)
    end = line.steady_state(setting, grid, residents(setting, grid) | {"A": few})
    return np.array([rate, grid.total(end["N"]), grid.total(end["A"])])


def _extrapolated(coarse: Any, fine: Any) -> Any:
    """Richardson's limit for an error of second order, where `fine` has half the cell width."""
    return (4 * fine - coarse) / 3


def measured_rate(setting: Mapping[str, Any]) -> float:
    """The growth rate of a rare alien, extrapolated from two grids."""
    grids = habitat(setting, split=2), habitat(setting, split=4)
    coarse, fine = (line.growth_rate(setting, x, residents(setting, x), A) for x in grids)
    return float(_extrapolated(coarse, fine))


def final_totals(setting: Mapping[str, Any], *, invades: bool) -> np.ndarray:
    """The totals of natives and aliens in the end, extrapolated from two grids that must agree."""
    most = np.array([setting["K_N"] * setting[l.name], setting["K_A"] * setting[L.name]], float)
    if not invades:
        return np.array([most[0], 0])
    coarse, fine = (solved(setting, habitat(setting, split))[1:] / most for split in (2, 4))
    if not np.abs(coarse - fine).max() <= 1e-3:
        raise SolverError(f"Two grids end with different shares, {coarse} and {fine}.")
    shares = _extrapolated(coarse, fine).clip(0, 1)
    return np.asarray(np.where(shares < 1e-7, 0, shares) * most)


def _fits(setting: Mapping[str, Any]) -> None:
    native, total = setting["native_length"], setting["total_length"]
    if native > total:
        raise InputError(f"native_length ({native:g}) cannot exceed total_length ({total:g}).")
    scale = _diffusion_length(setting)
    unit = f"diffusion lengths, here of {scale:.3g} each"
    if native > LONGEST * scale:
        raise InputError(f"native_length must be at most {LONGEST} {unit}. Shorten it or raise D.")
    if total < SHORTEST * scale:
        raise InputError(
            f"total_length must be at least {SHORTEST:g} {unit}. Extend it or lower D."
        )


RATES, DENSITIES, EFFECTS, LENGTHS = "[1e-3, 1e3]", "[1e-3, 1e6]", "[0, 1e3]", "[1e-4, 1e6]"
interface = Interface(
    "invasion_diffusion",
    parameters=[
        Number(r_N, RATES),
        Number(K_N, DENSITIES),
        Number(c12, EFFECTS),
        Number(r_A, RATES),
        Number(K_A, DENSITIES),
        Number(c21, EFFECTS),
        D,
        Number(l, LENGTHS),
        Number(L, LENGTHS),
    ],
    results={
        "growth_rate": "growth rate of a rare alien",
        "critical_total_length": "total length below which a small invasion fails, if any",
        "critical_native_length": "native length above which a small invasion fails, if any",
        "native_total": "native population at the steady state after a small invasion",
        "alien_total": "alien population at that state",
    },
    together=_fits,
)


def systems(setting: Mapping[str, Any]) -> dict[str, tuple[Model, Mapping[str, Any]]]:
    """For export: the reactions at one point, since plain SBML has no space."""
    return {"reactions": (model, setting)}
