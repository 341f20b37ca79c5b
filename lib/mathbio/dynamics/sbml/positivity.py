"""Ranges for an SBML model's symbols, which the file does not give.

A state stays non-negative if it starts so, if no event makes it negative, and if its rate is not
negative where it is 0 and the others of its kind are not negative. A constant expression, such as
1 - p, is taken to keep the sign that it has in the file, and where the terms do not settle
it, samples do. If that proves wrong at some setting, and a state does turn negative, the
integrator refuses.
"""

import math
from functools import reduce
from itertools import product

import numpy as np
import sympy as sp

from mathbio.dynamics.field import Field
from mathbio.dynamics.sbml.equations import Equations, symbols_in

REAL, NON_NEGATIVE, POSITIVE = "(-inf, inf)", "[0, inf)", "(0, inf)"
Signs = frozenset[float]
"""Of -1, 0 and 1, and infinity for a division by the state that is held at 0."""
ZERO, PLUS = frozenset({0.0}), frozenset({0.0, 1.0})
ANY, SINGULAR = PLUS | {-1.0}, frozenset({math.inf})
SAMPLES = 2000
SIGN_KEEPING = (sp.tanh, sp.sinh, sp.atan, sp.asinh, sp.floor, sp.ceiling)


class _Signs:
    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._jumps = [item for change in equations.changes for item in change.sets.items()]
        jumping = {x for x, _ in self._jumps}
        self.values = {x: sp.Float(value) for x, value in equations.constants.items()}
        self._behind = {x: {x} for x in (*equations.rates, *jumping, equations.time)}
        """The varying symbols on which each expression depends."""
        self._rates = {x: sp.Add.make_args(rate) for x, rate in equations.rates.items()}
        for x, formula in equations.definitions.items():
            self._follow_remainder(x, formula, jumping)
        self.kept = {x for x in {*self._rates, *jumping, equations.time} if self.at_start(x) >= 0}
        self._known: dict[tuple[sp.Basic, sp.Symbol | None], Signs] = {}
        while lost := {x for x in self.kept if not self._stays(x)}:
            self.kept -= lost
            self._known.clear()

    def _follow_remainder(self, x: sp.Symbol, formula: sp.Expr, jumping: set[sp.Symbol]) -> None:
        """What is left of a total, as in S = N - I - R, is tested as if it were a state."""
        varying, terms = {y for y in formula.free_symbols if self.behind(y)}, []
        if not (formula.is_Add and varying <= self._rates.keys()) or self.behind(x) & jumping:
            return
        for term in formula.args:
            weight, y = term.as_independent(*varying, as_Add=False)
            if y not in varying and y != 1:
                return
            terms += [weight * part for part in self._rates.get(y, ())]
        if any(term.could_extract_minus_sign() for term in formula.args) and varying:
            self._rates[x] = sp.Add.make_args(sp.Add(*terms))
            self._behind[x] = self._behind[x] | {x}

    def at_start(self, x: sp.Expr) -> float:
        try:
            return float(self._at_start(x))
        except (TypeError, ValueError):
            return math.nan

    def _at_start(self, x: sp.Basic) -> sp.Basic:
        equations = self._equations
        if x not in self.values:
            if x.is_Symbol:
                formula = equations.definitions.get(x, equations.initial.get(x, sp.S.Zero))
                found = self._at_start(formula)
            else:
                found = x.func(*map(self._at_start, x.args)) if x.args else x
            self.values[x] = sp.Float(float(found)) if found.is_Float else found
        return self.values[x]

    def behind(self, x: sp.Basic) -> set[sp.Symbol]:
        if x not in self._behind:
            definitions = self._equations.definitions
            parts = [definitions[x]] if x in definitions else x.args
            self._behind[x] = set().union(*map(self.behind, parts))
        return self._behind[x]

    def _stays(self, x: sp.Symbol) -> bool:
        terms = self._rates.get(x, ())
        if not all(self.of(value) <= PLUS for target, value in self._jumps if target == x):
            return False
        evident = all(self.of(term) <= PLUS or self.of(term, x) <= PLUS for term in terms)
        reacting = x in self._equations.species and x in self._equations.rates
        return evident or (reacting and not self._jumps and self._sampled(x))

    def _sampled(self, x: sp.Symbol) -> bool:
        """Whether the rate at 0 is nowhere negative, in many states and at the file's constants."""
        equations, rng = self._equations, np.random.default_rng(0)
        varying = [*equations.rates, equations.time]
        columns = []
        for y in varying:
            size = np.nan_to_num(abs(self.at_start(y))) or 1.0
            column = size * np.exp(rng.normal(size=SAMPLES) * rng.choice([1, 3, 8], SAMPLES))
            signs = [0, 1, 1, 1] if y in self.kept else [-1, 1]
            columns.append(column * rng.choice(signs, SAMPLES) * (y != x))
        constants = equations.constants
        rate = Field(
            [equations.rates[x]], varying, [*constants], equations.definitions, arrays=True
        )
        with np.errstate(all="ignore"):
            (found,) = rate.values([*columns, *np.array([*constants.values()])])
        return bool(np.any(found >= 0) and not np.any(found < 0))

    def of(self, x: sp.Expr, zero: sp.Symbol | None = None) -> Signs:
        """The signs that an expression may have, optionally with one state at 0."""
        key = x, zero if zero in self.behind(x) else None
        if key not in self._known:
            self._known[key] = self._derived(*key)
        return self._known[key]

    def _trough(self, total: sp.Add) -> float:
        """The least of a constant with waves on it, such as 1 + a cos t. Otherwise NaN."""
        least = 0.0
        for term in total.args:
            waves = [x for x in sp.Mul.make_args(term) if self.behind(x)]
            if not all(isinstance(x, sp.sin | sp.cos) for x in waves):
                return math.nan
            size = self.at_start(term / sp.Mul(*waves))
            least += -abs(size) if waves else size
        return least

    def _derived(self, x: sp.Expr, zero: sp.Symbol | None) -> Signs:
        if x == zero or x == 0:
            return ZERO
        if not self.behind(x):
            value = self.at_start(x)
            return PLUS if value >= 0 else frozenset({-1.0, 0.0}) if value < 0 else ANY
        if x in self.kept and x in self._equations.definitions:
            # Its formula may say more, as that of a reversible flow does where one side is empty.
            return (PLUS & self.of(self._equations.definitions[x], zero)) or PLUS
        if x in self.kept or (x.is_Add and self._trough(x) >= 0):
            return PLUS
        if x.is_Symbol:
            definitions = self._equations.definitions
            return self.of(definitions[x], zero) if x in definitions else ANY
        arguments = [case.expr for case in x.args] if isinstance(x, sp.Piecewise) else x.args
        parts = [self.of(part, zero) for part in arguments]
        if SINGULAR in parts:
            return SINGULAR
        if x.is_Mul:
            return reduce(lambda a, b: frozenset(p * q for p, q in product(a, b)), parts)
        if x.is_Add or isinstance(x, (sp.Piecewise, *SIGN_KEEPING)):
            return ZERO.union(*parts)
        if isinstance(x, sp.Max | sp.Min):
            return frozenset(map(max if isinstance(x, sp.Max) else min, product(*parts)))
        if x.is_Pow and parts[0] == ZERO:
            power = self.at_start(x.exp) if not self.behind(x.exp) else math.nan
            return ZERO if power > 0 else PLUS if parts[1] <= PLUS else SINGULAR
        if x.is_Pow:
            return PLUS if parts[0] <= PLUS or x.exp.is_even else ANY
        if isinstance(x, sp.Abs):
            return frozenset(map(abs, parts[0]))
        return PLUS if isinstance(x, sp.exp | sp.cosh) else ANY


def _offsets(equations: Equations, signs: _Signs) -> set[sp.Symbol]:
    """Constants that are added to something negative, as a resting potential is to a voltage."""
    found = set()
    for formula in (*equations.rates.values(), *equations.definitions.values()):
        for total in formula.atoms(sp.Add):
            bare = {x for term in total.args if (x := term.as_coeff_Mul()[1]).is_Symbol}
            if any(
                signs.at_start(x) < 0 for x in bare if x in (*equations.rates, *equations.constants)
            ):
                found |= bare
    return found


def ranges_of(equations: Equations) -> dict[sp.Symbol, str]:
    """The range of each constant and state."""
    signs = _Signs(equations)
    amounts = signs.kept & (equations.species | equations.compartments)
    amounts |= signs.kept & {x for x, rate in equations.rates.items() if rate == 0}
    found = {x: NON_NEGATIVE if x in amounts else REAL for x in equations.rates}

    # What a non-negative state depends on keeps its sign. Of the rest, some have no natural one.
    needed = symbols_in([*(equations.rates.get(x, x) for x in amounts), *amounts])
    for x, formula in reversed(equations.definitions.items()):
        needed |= formula.free_symbols if x in needed else set()
    signed = _offsets(equations, signs)
    free = {x for x, value in equations.constants.items() if value == 0}
    free |= symbols_in(equations.initial[x] for x in equations.rates.keys() - amounts)
    signed |= free - needed - equations.species
    for x, value in equations.constants.items():
        # Nothing checks the range of a parameter that an event sets, so this must be certain.
        former = {x: sp.Dummy(nonnegative=True)}
        jumps = [change.sets[x] for change in equations.changes if x in change.sets]
        if value < 0 or not all(new.xreplace(former).is_nonnegative for new in jumps):
            found[x] = REAL
        elif x in equations.compartments and value > 0 and not jumps:
            found[x] = POSITIVE
        else:
            found[x] = REAL if x in signed else NON_NEGATIVE
    return found
