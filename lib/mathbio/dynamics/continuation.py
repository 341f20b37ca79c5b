"""Equilibria by Newton's method, and following one as a parameter changes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BarycentricInterpolator

from mathbio.dynamics.compiled import CompiledModel
from mathbio.dynamics.conservation import conserved
from mathbio.dynamics.crossings import root
from mathbio.dynamics.field import UNDEFINED
from mathbio.dynamics.numeric import Array, Setting, by_name
from mathbio.errors import InputError, SolverError, unknown

TOLERANCE = 1e-11
MAX_POINTS = 20_000


@dataclass(frozen=True)
class Branch:
    """A curve of equilibria. ``branch[I]`` holds a state at each of the parameter's `values`.

    `stable` says for each of them whether the equilibrium is stable.
    """

    values: Array
    states: dict[str, Array]
    stable: NDArray[np.bool_]

    def __getitem__(self, state: object) -> Array:
        return self.states[str(state)]


def _newton(
    system: Callable[[Array], tuple[Array, Array]], x: Array, steps: int, size: float = 1.0
) -> Array | None:
    for _ in range(steps):
        try:
            with np.errstate(all="ignore"):
                residual, jacobian = system(x)
                if not residual.any():
                    return x
                step = np.linalg.solve(jacobian, residual)
        except UNDEFINED:  # a singular matrix is a ValueError too
            return None
        x = x - step
        if np.abs(step).max() <= TOLERANCE * max(np.abs(x).max(), 1e-3 * size):
            return x
    return None


class _Balance:
    """The rates, less a pull that returns each conserved total to its value at the guess.

    No rate changes a total, so both vanish together. The pull also takes the place of the
    eigenvalue 0 that each total gives the Jacobian.
    """

    def __init__(self, system: CompiledModel, guess: Array, *settings: list[float]) -> None:
        def flows(state: Array) -> Array:
            parts = (f(state, p) for f in (system.rates, system.jacobian) for p in settings)
            return np.column_stack(list(parts))

        self.system, self.guess = system, guess
        self.laws = conserved(flows, guess, system.high)
        self._pull = self.laws.T @ self.laws
        with suppress(*UNDEFINED):
            self._pull *= np.abs(system.jacobian(guess, settings[0])).max() or 1.0

    def rates(self, state: Array, parameters: list[float]) -> Array:
        return self.system.rates(state, parameters) - self._pull @ (state - self.guess)

    def jacobian(self, state: Array, parameters: list[float]) -> Array:
        return self.system.jacobian(state, parameters) - self._pull

    def root(self, parameters: list[float]) -> Array:
        def both(state: Array) -> tuple[Array, Array]:
            return self.rates(state, parameters), self.jacobian(state, parameters)

        size = float(np.abs(self.guess).max()) or 1.0
        found = _newton(both, self.guess, 100, size)
        if found is None:
            raise SolverError(
                "Newton's method found no equilibrium. Give a better guess. If the equilibria form"
                " a line, as those of SIR without births do, use steady_state."
            )
        rounding = (found < self.system.low) & (found > self.system.low - TOLERANCE * size)
        return np.where(rounding, self.system.low, found)


def equilibrium(system: CompiledModel, setting: Setting, guess: Setting) -> dict[str, float]:
    system.model.require_unforced("equilibria")
    parameters = system.parameter_values(setting)
    return system.named(_Balance(system, system.point(guess), parameters).root(parameters))


def follow(
    system: CompiledModel, setting: Setting, guess: Setting, name: str, to: float, points: int
) -> Branch:
    """Pseudo-arclength continuation, which unlike stepping the parameter can round a fold."""
    names = [x.name for x in system.model.parameters]
    if name not in names:
        raise unknown("parameter", name, names)
    index, parameters = names.index(name), system.parameter_values(setting)
    origin = parameters[index]
    last = system.parameter_values(by_name(setting) | {name: to})
    to = last[index]
    system.model.require_unforced("equilibria")
    if to == origin:
        raise InputError(f"{name} is {to} already, so there is nothing to follow.")
    balance = _Balance(system, system.point(guess), parameters, last)
    if len(balance.laws) < len(_Balance(system, balance.guess, parameters).laws):
        raise InputError(
            f"What the model conserves changes with {name}. Use subs to eliminate a state."
        )
    first = balance.root(parameters)
    if ((first < system.low) | (first > system.high * (1 + TOLERANCE))).any():
        raise SolverError(
            f"The equilibrium near the guess, {system.named(first)}, is outside the states' ranges."
        )
    # A point is the state over its size, then the share of the way from origin to `to`.
    size = float(np.abs(first).max()) or 1.0

    def unpack(u: Array) -> tuple[Array, list[float]]:
        value = origin + float(u[-1]) * (to - origin)
        return size * u[:-1], [*parameters[:index], value, *parameters[index + 1 :]]

    def corrected(start: Array, normal: Array) -> Array | None:
        def bordered(u: Array) -> tuple[Array, Array]:
            rates, nudge = balance.rates(*unpack(u)), 1e-7 * (1 if u[-1] < 0.5 else -1)
            slope = (balance.rates(*unpack(u + nudge * along)) - rates) / nudge
            jacobian = np.column_stack([size * balance.jacobian(*unpack(u)), slope])
            return np.append(rates, normal @ (u - start)), np.vstack([jacobian, normal])

        return _newton(bordered, start, 12)

    low, high = np.append(system.low / size, -np.inf), np.append(system.high / size, np.inf)

    def outside(u: Array) -> float:
        return float(np.maximum(low - u, u - high).max()) - TOLERANCE

    def edge(inner: Array, outer: Array) -> Array:
        """Another branch may cross just there, and defeat Newton's method. So interpolate."""
        chord = outer - inner
        nodes = [(k / 5, corrected(inner + k / 5 * chord, chord)) for k in range(1, 5)]
        kept = [(0, inner), *((at, u) for at, u in nodes if u is not None), (1, outer)]
        arc = BarycentricInterpolator(*zip(*kept, strict=True), rng=0)
        leaving = np.maximum(low - outer, outer - high) > TOLERANCE
        at = root(lambda at: np.maximum(low - arc(at), arc(at) - high)[leaving].max(), 0, 1)
        point = np.clip(arc(at), low, high)
        return np.where(leaving & (point - low < 1e-9), low, point)

    along = np.eye(len(first) + 1)[-1]
    curve, direction, step = [np.append(first / size, 0.0)], along, 1e-3 / points
    at_edge = False
    while not at_edge and (len(curve) == 1 or 0 < curve[-1][-1] < 1):
        reached = np.minimum(curve[-1] - low, high - curve[-1]) < 1e-9
        if step < 1e-12 and (reached & (curve[-1] != curve[0])).any():
            break  # the rates have no value beyond the edge
        if step < 1e-12 or len(curve) > MAX_POINTS:
            raise SolverError(f"The branch was lost at {name} = {unpack(curve[-1])[1][index]:.6g}.")
        predicted = curve[-1] + step * direction
        leaves = not 0 < predicted[-1] < 1
        if leaves:  # land exactly on the end
            end = float(predicted[-1] >= 1)
            predicted = curve[-1] + direction * (end - curve[-1][-1]) / direction[-1]
        found = corrected(predicted, along if leaves else direction)
        # A long correction may have jumped to another branch.
        if found is None or (len(curve) > 1 and np.linalg.norm(found - predicted) > 0.1 * step):
            step /= 2
            continue
        if leaves:
            found[-1] = end
        if at_edge := outside(found) > 0:
            curve.append(edge(curve[-1], found))
            continue
        direction = (found - curve[-1]) / np.linalg.norm(found - curve[-1])
        curve.append(found)
        step = min(2 * step, max(1.0, float(np.abs(found).max())) / points)

    states, values = zip(*(unpack(np.clip(u, low, high)) for u in curve), strict=True)
    growth = [
        np.linalg.eigvals(balance.jacobian(*unpack(u))).real.max()
        for u in curve[: -at_edge or None]
    ]
    growth += growth[-1:] * at_edge  # where stability may just be changing hands
    return Branch(
        np.array(values)[:, index],
        dict(zip(map(str, system.model.states), np.transpose(states), strict=True)),
        np.array(growth) < 0,
    )
