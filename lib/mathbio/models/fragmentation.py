"""Schneider's fragmented habitat: a native and an alien share one resource in each of n patches."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

from mathbio.dynamics import Model, Parameter, Variable, evaluate
from mathbio.dynamics.ranges import whole_number
from mathbio.errors import InputError, SolverError
from mathbio.models.interface import Interface, Number, Numbers

POSITIVE, NON_NEGATIVE = "(0, inf)", "[0, inf)"
alpha_N = Parameter("alpha_N", "native's growth rate per unit of resource", POSITIVE)
alpha_A = Parameter("alpha_A", "alien's growth rate per unit of resource", POSITIVE)
beta_N = Parameter("beta_N", "rate at which a native consumes resource", POSITIVE)
beta_A = Parameter("beta_A", "rate at which an alien consumes resource", POSITIVE)
renewal = Parameter("renewal", "rate of renewal of the resource", POSITIVE, latex=r"\lambda")
decay = Parameter("decay", "rate of decay of the resource", POSITIVE, latex=r"\gamma")
R_N = Parameter("R_N", "least resource at which the native grows", NON_NEGATIVE)
R_A = Parameter("R_A", "least resource at which the alien grows", NON_NEGATIVE)
m_N = Parameter("m_N", "native's rate of migration between patches", NON_NEGATIVE)
m_A = Parameter("m_A", "alien's rate of migration between patches", NON_NEGATIVE)
m0 = Parameter("m0", "rate at which aliens return to their own habitat", NON_NEGATIVE)
inflow = Parameter("inflow", "aliens arriving from outside in unit time", NON_NEGATIVE, latex="F")
p = Parameter(
    "p", "resource supply of a patch; the unbroken habitat has 1", NON_NEGATIVE, latex="p_i"
)
P = Parameter("P", "sum of the supplies of all patches", POSITIVE)

N = Variable("N", "natives in a patch", latex="N_i")
A = Variable("A", "aliens in a patch", latex="A_i")
R = Variable("R", "resource in a patch", "(-inf, inf)", latex="R_i")
N_total = Variable("N_total", "natives in all patches", latex="T_N")
A_total = Variable("A_total", "aliens in all patches", latex="T_A")

patch = Model(
    {
        N: alpha_N * (R - R_N) * N - m_N * N + p / P * m_N * N_total,
        A: alpha_A * (R - R_A) * A - (m_A + m0) * A + p / P * (m_A * A_total + inflow),
    },
    definitions={R: (p * renewal - beta_N * N - beta_A * A) / decay},
    initial={N: p * renewal / beta_N, A: p * renewal / beta_A / 1000},
)
"""One patch, with the sums over all patches as given."""

MOST_PATCHES = 300


def _numbered(x: Parameter | Variable, count: int) -> tuple[sp.Symbol, ...]:
    return type(x)(x.name, x.meaning, str(x.within)).numbered(count)


@lru_cache(maxsize=16)
def model_of(count: int) -> Model:
    """The model of `count` patches, with states N_1, N_2, … and then A_1, A_2, …."""
    count = whole_number("The number of patches", count, f"[1, {MOST_PATCHES}]")
    supplies, natives, aliens = (_numbered(x, count) for x in (p, N, A))
    names = [
        dict(zip((p, N, A), own, strict=True))
        for own in zip(supplies, natives, aliens, strict=True)
    ]

    def everywhere(equations: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
        return {own[x]: value.xreplace(own) for x, value in equations.items() for own in names}

    return Model(
        everywhere(patch.rates),
        definitions={P: sp.Add(*supplies), N_total: sp.Add(*natives), A_total: sp.Add(*aliens)},
        initial=everywhere(patch.initial),
    )


model = model_of(2)


def settled(setting: Mapping[str, Any], **start: Any) -> np.ndarray:
    """The natives and the aliens in each patch, where an integration comes to rest."""
    end = model_of(len(setting["p"])).steady_state(setting, start=start)
    return np.reshape(list(end.values()), (2, -1))


def final_state(setting: Mapping[str, Any]) -> np.ndarray:
    """The same after an invasion, with zero for a population too small to resolve."""
    end, start = settled(setting), np.max(evaluate(patch.initial[N], setting))
    return np.where(end > 2e-9 * max(start, end.max()), end, 0)


def course(setting: Mapping[str, Any], times: np.ndarray) -> tuple[np.ndarray, float]:
    """All the natives and all the aliens during an invasion, and the fastest rate on the way.

    The method is implicit, and accurate enough to draw. It copes where the rates are far apart.
    """
    supplies = np.array(setting["p"], dtype=float)
    given = {**setting, "p": supplies, "P": supplies.sum()}
    count, (names, rates, slopes) = len(supplies), _patch_functions()

    def at(function: Callable[..., Any], y: np.ndarray) -> Any:
        natives, aliens = y.reshape(2, count)
        known = given | {"N": natives, "A": aliens}
        known |= {"N_total": natives.sum(), "A_total": aliens.sum()}
        return function(*(known[name] for name in names))

    def jacobian(_: float, y: np.ndarray) -> np.ndarray:
        own, through_totals = np.reshape(np.broadcast_arrays(*at(slopes, y)), (2, 2, 2, count, 1))
        return np.block([[*row] for row in own * np.eye(count) + through_totals])

    start = np.concatenate([evaluate(patch.initial[x], given) for x in (N, A)])
    sizes = start.reshape(2, count).max(axis=1)
    # The alien may fall very low and still come back. A trickle keeps it clear of rounding noise.
    given["inflow"] = max(given["inflow"], 1e-40 * sizes[1])
    run = solve_ivp(
        lambda _, y: np.concatenate(at(rates, y)),
        (0, times[-1]),
        start,
        "BDF",
        times,
        jac=jacobian,
        rtol=1e-5,
        atol=(sizes * [1e-14, 1e-55]).repeat(count),
    )
    if not run.success:
        raise SolverError(f"The integration failed: {run.message}")
    fastest = max(abs(jacobian(0, y).diagonal()).max() for y in run.y.T[::100])
    return run.y.reshape(2, count, -1).sum(axis=1), float(fastest)


@cache
def _patch_functions() -> tuple[list[str], Callable[..., Any], Callable[..., Any]]:
    """The arguments' names, a patch's rates, and their slopes in its own states and the totals."""
    rates = sp.Matrix([patch.rates[N], patch.rates[A]])
    slopes = [*rates.jacobian([N, A]), *rates.jacobian([N_total, A_total])]
    symbols = sorted(rates.free_symbols, key=str)
    return [x.name for x in symbols], sp.lambdify(symbols, [*rates]), sp.lambdify(symbols, slopes)


def settling_time(setting: Mapping[str, Any]) -> float:
    """About when the totals of both species come within 2% of where an invasion leaves them."""
    richest = max(setting["p"]) * setting["renewal"] / setting["decay"]
    levels = [richest, *(x for x in (setting["R_N"], setting["R_A"]) if x > 1e-6)]
    rates = np.outer([setting["alpha_N"], setting["alpha_A"]], levels)
    times = np.geomspace(0.01 / rates.max(), 1e4 / rates.min(), 1000)
    totals, _ = course(setting, times)
    moving = abs(totals - totals[:, -1:]) > 0.02 * totals.max(axis=1, keepdims=True)
    return float(times[moving.any(axis=0)].max(initial=1 / rates.max()))


def spectrum(setting: Mapping[str, Any], aliens: np.ndarray) -> np.ndarray:
    """The real parts of the eigenvalues with these aliens and no natives, the largest first."""
    return model_of(len(aliens)).eigenvalues(setting, {"N": 0 * aliens, "A": aliens}).real


def confirm_growth_rate(setting: Mapping[str, Any], aliens: np.ndarray, rate: float) -> None:
    """Refuse a rate that is no eigenvalue, or that a positive eigenvalue exceeds."""
    eigenvalues = spectrum(setting, aliens)
    miss, excess = np.abs(eigenvalues - rate).min(), eigenvalues[0] - max(rate, 0)
    if max(miss, excess) > 1e-6 * max(np.abs(eigenvalues).max(), 1e-3):
        raise SolverError(f"The Jacobian's eigenvalues do not confirm the growth rate {rate:.6g}.")


def _has_resource(setting: Mapping[str, Any]) -> None:
    if max(setting["p"]) < 1e-6:
        raise InputError("At least one entry of p must be 1e-6 or more.")


RATES, FROM_ZERO = "[1e-3, 1e3]", "[0, 1e3]"
interface = Interface(
    "fragmentation",
    parameters=[
        *(Number(x, RATES) for x in (alpha_N, alpha_A, beta_N, beta_A)),
        Number(renewal, "[1e-3, 1e4]"),
        Number(decay, RATES),
        *(Number(x, FROM_ZERO) for x in (R_N, R_A, m_N, m_A, m0)),
        Number(inflow, "[0, 1e6]"),
        Numbers(Number(p, FROM_ZERO), longest=MOST_PATCHES),
    ],
    results={
        "native_growth_rate": "growth rate of a rare native where the alien has settled",
        "N_star": "natives in each patch in the end",
        "A_star": "aliens in each patch in the end",
    },
    together=_has_resource,
)


def systems(setting: Mapping[str, Any]) -> dict[str, tuple[Model, Mapping[str, Any]]]:
    """For export: as many patches as `p` has entries."""
    return {"model": (model_of(len(setting["p"])), setting)}
