"""A solution over time, to read at any moment."""

from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from mathbio.dynamics.compiled import CompiledModel
from mathbio.dynamics.integration import MAX_EVALUATIONS, Integrator
from mathbio.dynamics.numeric import Array, Setting, evaluate
from mathbio.dynamics.ranges import Range, whole_number
from mathbio.dynamics.search import Optimum, maximise
from mathbio.errors import InputError, SolverError


class Trajectory:
    """A solution. ``trajectory[I]`` holds I, or any expression, at the times `t`.

    Attributes:
        t: evenly spaced times from 0 to the end.
        final: the last state, by name.
        events: the time of each event that happened, by name.
    """

    def __init__(self, run: Integrator, until: float, points: int) -> None:
        self._model = model = run.system.model
        self._legs = run.legs or [run.standing()]
        self.t = np.linspace(0, run.now.time if run.now.stopped else until, points)
        self.final = run.by_name()
        self.events = {model.events[k].name: float(time) for k, time in run.now.fired.items()}

    def __getitem__(self, quantity: sp.Expr | str) -> Array:
        return self.at(self.t, quantity)

    def at(self, times: ArrayLike, quantity: sp.Expr | str) -> Any:
        """A quantity at any times within the run, to the accuracy of the integration."""
        model = self._model
        expression = model.expand(model.symbol(quantity) if isinstance(quantity, str) else quantity)
        flat = np.atleast_1d(np.asarray(times, dtype=float))
        if not ((flat >= 0) & (flat <= self.t[-1])).all():
            raise InputError(f"The solution runs from t = 0 to {self.t[-1]:.6g} only.")
        values = np.empty(flat.shape)
        # A time that differs from a pulse's by rounding alone is that time.
        starts = [leg.steps[0] for leg in self._legs]
        owner = (np.searchsorted(starts, flat * (1 + 1e-15), side="right") - 1).clip(0)
        for index in np.unique(owner):
            leg, inside = self._legs[index], owner == index
            if leg.sliding and any(expression.has(model.expand(x)) for x in leg.sliding.written):
                raise SolverError(
                    f"{quantity} has no one value from t = {leg.steps[0]:.6g} to"
                    f" {leg.steps[-1]:.6g}, where the solution slides along its switch."
                )
            columns = [*leg.states(flat[inside]).T, *leg.parameters]
            known = dict(zip((*model.states, *model.parameters), columns, strict=True))
            if model.time is not None:
                known[model.time] = flat[inside]
            values[inside] = evaluate(expression, known)
        return values if np.ndim(times) else float(values[0])

    def peak(self, quantity: sp.Expr | str) -> Optimum:
        """The time and height of a quantity's highest point."""
        just_before = [leg.steps[-1] * (1 - 1e-14) for leg in self._legs[:-1]]
        steps = np.concatenate([self.t, just_before, *(leg.steps for leg in self._legs)])
        steps = np.unique(steps.clip(0, self.t[-1]))
        heights = self.at(steps, quantity)
        # Of two crests that nearly tie, the lower may have had the luckier step.
        padded = np.pad(heights, 1, constant_values=-np.inf)
        crests = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
        crests = crests[np.argsort(-heights[crests], kind="stable")[:5]]
        crests = crests[heights[crests] >= heights.max() - 0.01 * np.ptp(heights)]
        found = [Optimum(float(steps[crests[0]]), float(heights[crests[0]]))]
        for k in crests:
            around = steps[max(k - 1, 0)], steps[min(k + 1, len(steps) - 1)]
            found.append(maximise(lambda t: self.at(t, quantity), *around, points=5))
        return max(found, key=lambda optimum: optimum.value)


def simulate(
    system: CompiledModel, setting: Setting, start: Setting, until: float, points: int
) -> Trajectory:
    run = Integrator(system, setting, start)
    until = Range.parse("(0, inf)").check("until", until)
    points = whole_number("points", points, "[2, 1e7]")
    run.advance(until)
    found = Trajectory(run, until, points)
    if run.tolerances.rescale():
        # A state in far smaller units than the rest. If it is mere rounding, this fails, and soon.
        allowance = 10 * run.evaluations + 5000
        run.restart()
        run.evaluations = max(0, MAX_EVALUATIONS - allowance)
        with suppress(SolverError):
            run.advance(until)
            found = Trajectory(run, until, points)
    return found
