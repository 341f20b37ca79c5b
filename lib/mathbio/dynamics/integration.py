"""Numerical integration, in legs along which the equations are smooth."""

import warnings
from collections.abc import Callable, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import LSODA, OdeSolution, Radau

from mathbio.dynamics.compiled import CompiledModel
from mathbio.dynamics.field import UNDEFINED, Field
from mathbio.dynamics.numeric import Array, Setting
from mathbio.dynamics.stepping.course import INSTANT, SMOOTH, Course
from mathbio.dynamics.stepping.crossings import Crossing, Steps, Watch, root, too_long
from mathbio.dynamics.stepping.switches import Switch
from mathbio.dynamics.stepping.troughs import FAINT, RELATIVE_TOLERANCE, Tolerances, Unresolved
from mathbio.errors import InputError, SolverError

NOISE = 1e-12  # of the largest starting value: how far below zero a state may stray
MAX_EVALUATIONS = 1_000_000  # ends a blow-up, or chaos that was expected to settle
MAX_BATCH = 64  # steps that are taken before they are looked into
MAX_STALLS = 100  # legs in a row in which no time passes


@dataclass(frozen=True)
class Leg:
    """The solution between two changes."""

    steps: Array
    states: Callable[[Any], Array]
    parameters: list[float]
    sliding: Switch | None = None


class Integrator:
    """A solution in progress. `now` is where it stands, and `legs` is how it got there."""

    def __init__(
        self, system: CompiledModel, setting: Setting, start: Setting, floor: float | None = None
    ) -> None:
        self.system = system
        self._parameters = system.parameter_values(setting)
        self._start = np.array(system.start_values(setting, start), dtype=float)
        names = [state.name for state in system.model.states]
        self.tolerances = Tolerances(names, self._start, floor)
        self.restart()
        if self._follow_to_low_thresholds():
            self.restart()

    def restart(self) -> None:
        if self.tolerances.followed.any():
            self.system = self.system.with_logarithms(self.tolerances.followed)
        self.tolerances.restart(self.system.logs)
        self.now = Course(self.system, self._parameters, self._start, self.tolerances)
        self.legs: list[Leg] = []
        self._limits: list[tuple[float, float]] = []
        """Until when the steps must be short, and how short. The last applies."""
        self.evaluations = self._stalls = 0

    def anew(self, system: CompiledModel, followed: Sequence[int] = ()) -> "Integrator":
        """The same problem at its start, with some more states followed however low they fall."""
        other = copy(self)
        other.system, other.tolerances = system, deepcopy(self.tolerances)
        other.tolerances.followed[list(followed)] = True
        other.restart()
        return other

    def _follow_to_low_thresholds(self) -> bool:
        """A switch at a level where its state is faint, as for extinction, needs that state."""
        guards, arguments = self.system.guards, self.now.arguments
        for i in np.flatnonzero(~self.system.logs & ~guards.uniform) if guards.count else ():
            at_zero, at_faint = (
                guards.values([*arguments[:i], level, *arguments[i + 1 :]])
                for level in (0.0, FAINT * self.tolerances.floor[i])
            )
            self.tolerances.followed[i] = (np.sign(at_zero) * np.sign(at_faint) < 0).any()
        return bool(self.tolerances.followed.any())

    def advance(self, until: float, *, stiff: bool = False) -> None:
        """Integrate to `until`, or to an event that stops the solution."""
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")  # its status is checked instead
            while True:
                try:
                    ending = self.now.time >= until * (1 - INSTANT)
                    if self.now.happen(ending=ending) and ending and not self.now.stopped:
                        self.legs.append(self.standing())
                    if ending or self.now.stopped:
                        return
                    self._leg(until, stiff)
                except Unresolved:
                    self.restart()
                except InputError:
                    raise
                except UNDEFINED as error:
                    message = f"The rates are undefined after t = {self.now.time:.6g}: {error}"
                    raise SolverError(message) from error
                stiff = False

    def standing(self) -> Leg:
        """A leg of no length, at the present state."""
        state = self.now.state
        return Leg(np.array([self.now.time]), lambda times: state, self.now.parameters)

    def _leg(self, until: float, stiff: bool) -> None:
        now, began = self.now, self.now.time
        self._limits = [limit for limit in self._limits if limit[0] > began * (1 + INSTANT)]
        end, longest = self._limits[-1] if self._limits else (np.inf, np.inf)
        end = min(end, until, now.next_pulse)
        flow = _Flow(self)
        velocity = flow.velocity(0.0, now.y)
        if not np.isfinite(velocity).all():
            name = self.system.model.states[np.argmin(np.isfinite(velocity))]
            raise SolverError(f"The rate of {name} is undefined at t = {began:.6g}.")
        # Radau, unlike BDF, is stable on weakly damped oscillations. It mistakes rounding
        # noise for divergence if its first step is small or its tolerance very tight.
        solver = (Radau if stiff else LSODA)(
            flow.velocity,
            0.0,
            now.y,
            end - began,
            first_step=(end - began) / 100 if stiff else None,
            max_step=longest,
            jac=flow.jacobian,
            rtol=RELATIVE_TOLERANCE * (100 if stiff else 1),
            atol=self.tolerances.for_leg(now.y, velocity),
        )
        path, watch, batch = Steps([0.0], [now.y]), flow.watch(), 4
        crossing, cut, span = None, False, 0.0
        while solver.status == "running" and not cut:
            steps, failure = _take(solver, batch)
            span, batch = steps.times[-1], min(2 * batch, MAX_BATCH)
            if steps.curves:
                crossing, cut = self._look(steps, flow, watch, until)
            if crossing and crossing.time < steps.times[0]:
                path = Steps([0.0], path.values[:1])
                break
            path.times += steps.times[1:]
            path.values += steps.values[1:]
            path.curves += steps.curves
            self._weigh(steps, flow)
            # Rounding noise can halt Radau where all is well. LSODA then takes over.
            if failure and not cut and not (stiff and isinstance(failure, str)):
                now.time = began + path.times[-1]
                if isinstance(failure, str):
                    raise SolverError(f"The integration failed at t = {now.time:.6g}: {failure}")
                raise failure
            cut |= failure is not None
        now.time, now.y = began + path.times[-1] if cut else end, path.values[-1]
        self._record(began, path)
        if crossing is None and flow.undershoot(now.y) >= -1e-3 * NOISE * self.tolerances.size:
            self._reflect()
        now.arrive(crossing, span)
        self._stalls = self._stalls + 1 if now.time - began <= INSTANT * began else 0
        if self._stalls > MAX_STALLS:
            raise SolverError(
                f"At t = {now.time:.6g} a rate switches back and forth without end. {SMOOTH}"
            )

    def _look(
        self, steps: Steps, flow: "_Flow", watch: Watch | None, until: float
    ) -> tuple[Crossing | None, bool]:
        """Cut the steps where the leg must end, if it must. Give the crossing that ends it."""
        whole, shapes = steps.times[-1], self.system.guards.shapes
        values, cut = np.array(steps.values), False
        if (i := self.tolerances.outrun(values)) is not None:
            steps.cut(steps.times[i])
            cut = True
        limit = None
        if shapes:
            shortest = INSTANT * max(flow.began + whole, 1e-3 * until)
            if (
                i := too_long(steps, partial(flow.rows, shapes[0]), shapes[1], shortest)
            ) is not None:
                length = steps.times[i + 1] - steps.times[i]
                limit = flow.began + steps.times[i] + 16 * length, length / 4
                steps.cut(steps.times[i])
                cut = True
        below = np.flatnonzero(flow.undershoot(values[1 : len(steps.times)]) > 0)
        if below.size:
            curve, (low, high) = steps.curves[below[0]], steps.times[below[0] :][:2]
            steps.cut(root(lambda time: flow.undershoot(curve(time)), low, high))
            limit, cut = None, True
        if watch and steps.curves and (crossing := watch.first(steps)):
            steps.cut(max(crossing.time, steps.times[0]))
            return crossing, True
        if limit:
            self._limits.append(limit)
            self._stalls = 0
        return None, cut

    def _weigh(self, steps: Steps, flow: "_Flow") -> None:
        # A forced model can turn from decay to growth between two long steps.
        every = max(2 if self.system.guards.shapes else 16, len(self._start))
        self.tolerances.inspect(
            flow.began + np.array(steps.times),
            np.array(steps.values),
            lambda time, y: flow.slopes(time - flow.began, y),
            every,
        )

    def _record(self, began: float, path: Steps) -> None:
        if path.curves and self.now.time > began:
            now, scale = self.now, self.now.scale
            solution = OdeSolution(path.times, path.curves, alt_segment=True)
            self.legs.append(
                Leg(
                    np.minimum(began + np.array(path.times), now.time),
                    lambda times: now.natural(solution(times - began).T, scale),
                    now.parameters,
                    None if now.sliding is None else self.system.guards.switches[now.sliding],
                )
            )

    def _reflect(self) -> None:
        """Mirror rounding noise that took a state below zero, before it grows down there."""
        now, guarded = self.now, self.system.guarded
        index = guarded[np.argmin(now.y[guarded])]
        if now.rates()[index] < 0:
            name = self.system.model.states[index]
            raise SolverError(f"{name} turns negative at t = {now.time:.6g}, against its range.")
        now.y = now.y.copy()
        now.y[guarded] = np.abs(now.y[guarded])

    def by_name(self) -> dict[str, float]:
        return self.system.named(self.now.inside(self.now.state))


def _take(solver: Any, count: int) -> tuple[Steps, Exception | str | None]:
    """Some more steps, and what stopped them early. That may lie past the end of the leg."""
    steps = Steps([solver.t], [solver.y.copy()])
    failure: Exception | str | None = None
    try:
        while len(steps.curves) < count and solver.status == "running":
            if failure := solver.step():
                break
            if solver.t > steps.times[-1]:
                steps.times.append(solver.t)
                steps.values.append(solver.y)
                steps.curves.append(solver.dense_output())
    except (*UNDEFINED, SolverError) as error:
        failure = error
    finite = np.isfinite(steps.values).all(axis=1)
    if not finite.all():
        steps.cut(steps.times[int(np.argmin(finite)) - 1])
        failure = "a state is no longer finite"
    return steps, failure


class _Flow:
    """The equations of one leg, in the solver's values.

    Each leg has its own clock: after an event, a first step may be finer than t can resolve.
    """

    def __init__(self, run: Integrator) -> None:
        self.run, self.now, self.system = run, run.now, run.system
        self.began, self.constants, self.field = run.now.time, run.now.constants, run.now.field

    def _arguments(self, time: float, y: Array) -> list[float]:
        return [*self.now.natural(y).tolist(), self.began + time, *self.constants]

    def _anyhow(self, function: Callable[[list[float]], Any], time: float, y: Array) -> Array:
        """A trial step may go past a switch or below 0, where the leg's formula has no value."""
        try:
            return np.array(function(self._arguments(time, y)), dtype=float)
        except UNDEFINED:
            state = self.now.inside(self.now.natural(y))
            arguments = self.system.arguments(state, self.now.parameters, self.began + time)
            return np.array(function(arguments), dtype=float)

    def velocity(self, time: float, y: Array) -> Array:
        self.run.evaluations += 1
        if self.run.evaluations > MAX_EVALUATIONS:
            raise SolverError(
                f"Gave up at t = {self.began + time:.6g} after {MAX_EVALUATIONS:,} evaluations. The"
                " solution may be chaotic, grow without bound, or meet too many switches or pulses."
            )
        return self._anyhow(self.field.values, time, y)

    def slopes(self, time: float, y: Array) -> Array:
        try:
            jacobian = self._anyhow(self.field.jacobian, time, y)[:, :-1]
        except UNDEFINED:  # as that of a square root at 0
            steps = np.diag(1e-7 * np.abs(y) + self.run.tolerances.floor)
            here = self.velocity(time, y)
            return np.transpose([(self.velocity(time, y + h) - here) / h.max() for h in steps])
        return jacobian * np.where(self.system.logs, self.now.natural(y), 1.0)

    def jacobian(self, time: float, y: Array) -> Array:
        jacobian = self.slopes(time, y)
        # Pivoting would leak rounding noise into absent populations, and there it could grow.
        absent = self.run.tolerances.tiny(y)
        if absent.any() and (np.abs(jacobian[np.ix_(absent, ~absent)]) < 1e-12).all():
            jacobian[np.ix_(~absent, absent)] = 0
        return jacobian

    def undershoot(self, y: Array) -> Any:
        lowest = y[..., self.system.guarded].min(axis=-1, initial=np.inf)
        return -lowest - NOISE * self.run.tolerances.size

    def rows(self, field: Field, times: Array, y: Array) -> Array:
        states = self.now.natural(y.T).T
        rows = np.empty((len(field.expressions), len(times)))
        values = field.values([*states, self.began + times, *np.array(self.constants)])
        for row, value in zip(rows, values, strict=True):
            row[:] = value
        return rows.clip(-1e150, 1e150)

    def watch(self) -> Watch | None:
        """Over the guards, and in a slide over the two pushes that hold it."""
        now, guards, watched = self.now, self.system.guards, self.now.watched()
        if not watched.any() and now.sliding is None:
            return None
        low, high = guards.edges(now.positions)
        low[~watched], high[~watched] = -np.inf, np.inf
        fields, inside = [guards.field], now.positions / 2
        if now.sliding is not None:
            fields.append(guards.sliding(now.sliding)[1])
            low, high = np.append(low, [0, 0]), np.append(high, [np.inf, np.inf])
            inside = np.append(inside, [1, 1])

        def rows(times: Array, y: Array) -> Array:
            values = np.vstack([self.rows(field, times, y) for field in fields])
            # A guard may have no value in a branch that is not taken.
            return np.where(np.isnan(values), inside[:, None], values)

        def noise(time: float, y: Array) -> Array:
            arguments = np.array(self._arguments(time, y))
            gradients = np.vstack([field.jacobian(arguments) for field in fields])
            return np.abs(gradients) @ now.blur(self.began + time, y)

        def touch_matters(k: int, side: int) -> bool:
            return bool(now.holding(now.positions + side * (np.arange(guards.count) == k)))

        watch = Watch(rows, noise, low, high, touch_matters)
        watch.begin(now.y)
        return watch
