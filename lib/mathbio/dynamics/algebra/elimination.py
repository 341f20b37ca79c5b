"""Every solution of some equations, or a refusal. SymPy's `solve` drops what it cannot write.

The system is split, at each factor and each leading coefficient that may vanish, into triangular
ones. No step loses a solution. Parameters are generic: no expression in them alone is taken as 0.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from mathbio.dynamics.algebra.polynomials import TooLarge, factors, real_roots
from mathbio.errors import SolverError

Solution = dict[sp.Symbol, sp.Expr]
INVERSES = {sp.exp: sp.log, sp.log: sp.exp, sp.tanh: sp.atanh, sp.sinh: sp.asinh, sp.atan: sp.tan}
MAX_RADICALS = 600  # operations in a cubic's or a quartic's root


class NoClosedForm(SolverError):
    pass


@dataclass
class Effort:
    """How many more terms may be written out. Unlike a time, it is the same on every machine."""

    terms: float = math.inf

    def spend(self, terms: int) -> None:
        self.terms -= terms
        if self.terms < 0:
            raise TooLarge


@dataclass(frozen=True)
class Case:
    """Equations still to be met, and those set aside, each to give one unknown at the end."""

    equations: tuple[sp.Expr, ...]
    unknowns: tuple[sp.Symbol, ...]
    effort: "Effort"
    non_zero: frozenset[sp.Expr] = frozenset()
    aside: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()

    def factors(self, expression: sp.Expr, sign: int = 1) -> list[sp.Expr] | None:
        """Those of the numerator, or the denominator, that may vanish. None if it always does."""
        constant, powers = factors(expression)
        self.effort.spend(3 + sum(len(sp.Add.make_args(factor)) for factor in powers))
        found = [f for f, k in powers.items() if sign * k > 0 and f.has(*self.unknowns)]
        return [f for f in found if f not in self.non_zero] if constant else None

    def unless(self, expression: sp.Expr, sign: int = 1) -> "Case":
        return replace(self, non_zero=self.non_zero.union(self.factors(expression, sign) or ()))


def solutions(
    equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], effort: Effort
) -> Iterator[Solution]:
    """Candidates among which is every real solution. An unknown that is left out is free."""
    case = Case(tuple(equations), tuple(unknowns), effort)
    for equation in equations:
        case = case.unless(equation, -1)
    for triangular in _split(case):
        yield from _solved(triangular.aside, {}, triangular.non_zero)


def _split(case: Case) -> Iterator[Case]:
    try:
        products = [found for f in case.equations if (found := case.factors(f)) is not None]
    except ZeroDivisionError:
        return
    if not products:
        yield case
    elif all(products):
        single = dict.fromkeys(found[0] for found in products if len(found) == 1)
        several = [found for found in products if single.keys().isdisjoint(found)]
        if not several:
            yield from _eliminate(replace(case, equations=tuple(single)))
            return
        first, *others = sorted(several, key=len)
        for k, factor in enumerate(first):
            equations = (factor, *single, *(sp.Mul(*found) for found in others))
            yield from _split(
                replace(case, equations=equations, non_zero=case.non_zero.union(first[:k]))
            )


def _coefficients(equation: sp.Expr, x: sp.Expr) -> list[sp.Expr] | None:
    """Of an expanded polynomial in x, from the constant up. None if it is not one."""
    found: dict[int, list[sp.Expr]] = {}
    for term in sp.Add.make_args(equation):
        rest, power = term.as_coeff_exponent(x)
        if rest.has(x) or not (power.is_Integer and power >= 0):
            return None
        found.setdefault(int(power), []).append(rest)
    return [sp.Add(*found.get(k, ())) for k in range(max(found) + 1)]


def _eliminate(case: Case) -> Iterator[Case]:
    """Use the simplest equation to remove an unknown from the others, or to lower its degree."""
    choices = []
    for k, x in enumerate(case.unknowns):
        holding = {f: _coefficients(f, x) for f in case.equations if f.has(x)}
        for equation, c in holding.items():
            lowers = c and all(other and len(other) >= len(c) for other in holding.values())
            if c and (len(c) == 2 or lowers):
                cost = len(c), c[-1].has(*case.unknowns), len(sp.Add.make_args(equation)), k
                choices.append((cost, x, equation, c))
    if not choices:
        yield from _invert(case)
        return
    _, x, equation, c = min(choices, key=lambda choice: choice[0])
    others = [f for f in case.equations if f != equation]
    if case.factors(c[-1]):
        shorter = sp.Add(*(a * x**k for k, a in enumerate(c[:-1])))
        yield from _split(replace(case, equations=(c[-1], shorter, *others)))
    case = case.unless(c[-1])
    if len(c) == 2:
        others = [f.xreplace({x: -c[0] / c[1]}) for f in others]
        for excluded in case.non_zero:
            if excluded.has(x):
                if case.factors(now := excluded.xreplace({x: -c[0] / c[1]})) is None:
                    return
                case = case.unless(now)
    elif any(f.has(x) for f in others):
        lowered = [_remainder(f, x, c) for f in others]
        yield from _split(replace(case, equations=(equation, *lowered)))
        return
    if not any(f.has(sp.nan, sp.zoo) for f in others):
        rest = tuple(y for y in case.unknowns if y != x)
        yield from _split(
            Case(tuple(others), rest, case.effort, case.non_zero, (*case.aside, (x, equation)))
        )


def _remainder(equation: sp.Expr, x: sp.Symbol, divisor: list[sp.Expr]) -> sp.Expr:
    c = _coefficients(equation, x) or []
    while len(c) >= len(divisor):
        padded = [0] * (len(c) - len(divisor)) + divisor
        c = [divisor[-1] * a - c[-1] * b for a, b in zip(c[:-1], padded[:-1], strict=True)]
    return sp.Add(*(a * x**k for k, a in enumerate(c)))


def _invert(case: Case) -> Iterator[Case]:
    """Make a root, a power, an exponential or a logarithm an unknown of its own."""
    w = sp.Dummy("w")
    calls = sp.Tuple(*case.equations).atoms(sp.Function, sp.Pow)
    calls = {f for f in calls if f.has(*case.unknowns) and not (f.is_Pow and f.exp.is_Integer)}
    for call in sorted(calls, key=sp.default_sort_key, reverse=True):
        equations = [f.xreplace({call: w}) for f in case.equations]
        if call.is_Pow and call.exp.is_Rational:
            equations = [f.xreplace({call: w**call.exp.p}) for f in case.equations]
            link = w**call.exp.q - call.base
            yield from _split(
                replace(case, equations=(*equations, link), unknowns=(*case.unknowns, w))
            )
            return
        known = next((f for f in equations if f.has(w) and not f.has(*case.unknowns)), None)
        if known is not None and (call.is_Pow or call.func in INVERSES):
            for value in _roots(known, w):
                if not call.is_Pow:
                    link = call.args[0] - INVERSES[call.func](value)
                elif not call.exp.has(*case.unknowns):
                    link = call.base - (value ** (1 / call.exp) if value else 0)
                else:
                    link = call.exp * sp.log(call.base) - sp.log(value)
                if not link.has(sp.zoo, sp.oo, -sp.oo, sp.I):
                    others = (f.xreplace({w: value}) for f in equations if f != known)
                    yield from _split(replace(case, equations=(link, *others)))
            return
    for equation in case.equations:
        x, *more = (x for x in case.unknowns if equation.has(x))
        if not more and (values := _lambert(equation, x)):
            for value in values:
                others = (f for f in case.equations if f != equation)
                yield from _split(replace(case, equations=(x - value, *others)))
            return
    raise NoClosedForm(f"{min(case.equations, key=sp.count_ops)!s:.200} = 0")


def _lambert(equation: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Both branches, for an equation with x once outside and once inside exp or log."""
    calls, w = [f for f in equation.atoms(sp.exp, sp.log) if f.has(x)], sp.Dummy()
    if len(calls) == 1 and not calls[0].args[0].diff(x).has(x):
        plain = equation.xreplace({calls[0]: w})
        if plain.is_polynomial(x, w) and sp.degree(plain, x) == sp.degree(plain, w) == 1:
            try:
                found = sp.solve(equation.xreplace({x: w}), w, check=False)
            except NotImplementedError:
                return []
            if all(len(value.atoms(sp.LambertW)) == 1 for value in found):
                branches = (lambda z, _=0, k=k: sp.LambertW(z, k) for k in (0, -1))
                return [v.replace(sp.LambertW, branch) for branch in branches for v in found]
    return []


def _roots(equation: sp.Expr, x: sp.Symbol, known: Solution | None = None) -> list[sp.Expr]:
    general = _coefficients(equation, x)
    if general is None:
        raise NoClosedForm(f"{equation!s:.200} = 0")
    c = [a.xreplace(known or {}) for a in general]
    if len(c) == 2:
        return [-c[0] / c[1]]
    numbers = all(a.is_number for a in c)
    if not any(a.has(sp.Float) for a in c):
        if len(c) == 3:
            constant, powers = factors(c[1] ** 2 - 4 * c[0] * c[2])
            outside = sp.Mul(*(f ** (k // 2) for f, k in powers.items()))
            root = outside * sp.sqrt(constant * sp.Mul(*(f ** (k % 2) for f, k in powers.items())))
            return [(-c[1] + sign * root) / (2 * c[2]) for sign in (-1, 1)]
        if not numbers or (all(a.is_Rational for a in c) and not any(c[1:-1])):
            names = [a if a.is_Number else sp.Dummy() for a in c]
            formulas = sp.roots(sp.Poly(names[::-1], sp.Dummy()), multiple=True)
            found = [
                f.xreplace(dict(zip(names, c, strict=True)) if not numbers else {})
                for f in formulas
            ]
            if len(found) == len(c) - 1 and sp.count_ops(found) < len(found) * MAX_RADICALS:
                return found
    if numbers:
        return list(real_roots(c))
    if len(c) == 3:
        return [(-c[1] + s * sp.sqrt(c[1] ** 2 - 4 * c[0] * c[2])) / (2 * c[2]) for s in (-1, 1)]
    raise NoClosedForm(f"a polynomial of degree {len(c) - 1} in {x.name}")


def _solved(
    aside: Sequence[tuple[sp.Symbol, sp.Expr]], known: Solution, non_zero: frozenset[sp.Expr]
) -> Iterator[Solution]:
    if any(f.free_symbols & known.keys() and vanishes(f, known) for f in non_zero):
        return
    if not aside:
        yield known
        return
    x, equation = aside[-1]
    for value in _roots(equation, x, known):
        if not value.is_number or is_real(value):
            yield from _solved(aside[:-1], known | {x: value}, non_zero)


def is_real(number: sp.Expr) -> bool:
    real, imaginary = number.evalf(40).as_real_imag()
    return bool(real.is_finite and imaginary.is_finite and abs(imaginary) <= 1e-30 * abs(real))


def vanishes(expression: sp.Expr, values: Solution) -> bool:
    """Whether a sum is 0 for generic parameters. One point, to many digits, decides."""
    terms = [term.xreplace(values) for term in sp.Add.make_args(expression)]
    symbols = sorted(sp.Tuple(*terms).free_symbols, key=sp.default_sort_key)
    point = {x: sp.log(sp.Float(sp.prime(k + 2), 60)) / 3 for k, x in enumerate(symbols)}
    numbers = [term.xreplace(point).evalf(60) for term in terms]
    if not all(number.is_number and number.is_finite for number in numbers):
        return False
    return bool(abs(sum(numbers)) <= 1e-30 * sum(map(abs, numbers)))
