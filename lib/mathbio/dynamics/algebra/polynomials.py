"""Factors and roots by FLINT, which takes milliseconds where SymPy can take minutes."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import flint
import sympy as sp

from mathbio.errors import SolverError

DIGITS = 80
MAX_TERMS = 5000  # that are written out again in SymPy
MAX_DEGREE = 500


class TooLarge(SolverError):
    """FLINT cannot be interrupted, so it is not begun on what might take long."""


def _generators(expression: sp.Expr) -> Iterator[sp.Expr]:
    if expression.is_Add or expression.is_Mul:
        for part in expression.args:
            yield from _generators(part)
    elif expression.is_Pow and expression.exp.is_Integer:
        yield from _generators(expression.base)
    elif not expression.is_Rational:
        yield expression


def ratio(expression: sp.Expr, most: int = MAX_TERMS) -> tuple[Any, Any, list[sp.Expr]]:
    """A numerator and a denominator in lowest terms, of at `most` so many, and their variables.

    Whatever is not a sum, a product or a whole power counts as a variable of its own.
    """
    names = sorted(set(_generators(expression)), key=sp.default_sort_key)
    ring = flint.fmpq_mpoly_ctx.get(("x", len(names) or 1), "lex")
    known: dict[sp.Expr, Any] = {
        x: (g, ring.constant(1)) for x, g in zip(names, ring.gens(), strict=False)
    }

    def times(a: Any, b: Any) -> Any:
        if len(a) * len(b) > 200 * most or a.total_degree() + b.total_degree() > MAX_DEGREE:
            raise TooLarge
        return a * b

    def fraction(part: sp.Expr) -> tuple[Any, Any]:
        if part in known:
            return known[part]
        if part.is_Rational:
            return ring.constant(flint.fmpq(part.p, part.q)), ring.constant(1)
        top, bottom = ring.constant(int(not part.is_Add)), ring.constant(1)
        if part.is_Pow:
            pieces = [fraction(part.base)[:: 1 if part.exp > 0 else -1]] * min(abs(part.exp), 1000)
        else:
            pieces = [fraction(piece) for piece in part.args]
        for above, below in pieces:
            if not below:
                raise ZeroDivisionError
            if part.is_Add:
                shared = bottom.gcd(below)
                below = below / shared
                top = times(top, below) + times(above, bottom / shared)
            else:
                top = times(top, above)
            bottom = times(bottom, below)
            if len(top) + len(bottom) > most:
                raise TooLarge
        shared = top.gcd(bottom)
        known[part] = top / shared, bottom / shared
        return known[part]

    return (*fraction(expression), names)


def factors(expression: sp.Expr) -> tuple[sp.Rational, dict[sp.Expr, int]]:
    """A constant, and each irreducible factor with its power, negative in the denominator."""
    if expression.is_Rational:
        return expression, {}
    top, bottom, names = ratio(expression)

    def written(polynomial: Any) -> sp.Expr:
        terms = (
            sp.Mul(_rational(c), *(x ** int(k) for x, k in zip(names, powers, strict=True) if k))
            for powers, c in polynomial.terms()
        )
        return sp.Add(*terms)

    if not top:
        return sp.S.Zero, {}
    (a, upper), (b, lower) = top.factor(), bottom.factor()
    powers = {written(f): k for f, k in upper} | {written(f): -k for f, k in lower}
    return _rational(a / b), powers


def _rational(number: Any) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))


def factored(expression: sp.Expr) -> sp.Expr:
    """The same as `sympy.factor`, to which it leaves little to do."""
    if expression.has(sp.Float, sp.nan, sp.zoo):
        return sp.factor(expression)
    constant, powers = factors(expression)
    whole = sp.Mul(constant, *(base**power for base, power in powers.items()))
    # SymPy would take exp(0.37) for a 37th power, and a long decimal for a vast one.
    exponents = sp.Tuple(*(power.exp for power in whole.atoms(sp.exp, sp.Pow)))
    plain = all(abs(number.p) < 20 for number in exponents.atoms(sp.Rational))
    return sp.factor(whole) if plain and sp.count_ops(whole) < 200 else whole


def monomials(expression: sp.Expr) -> list[sp.Expr]:
    """The terms, multiplied out but not collected."""
    if expression.is_Add:
        return [monomial for part in expression.args for monomial in monomials(part)]
    if expression.is_Mul and any(part.is_Add for part in expression.args):
        return [sp.Mul(*parts) for parts in product(*map(monomials, expression.args))]
    return [expression]


def exact(expression: sp.Basic) -> Any:
    """With each float as the decimal that was written."""
    floats = expression.atoms(sp.Float)
    return expression.xreplace({c: sp.Rational(f"{float(c):.15g}") for c in floats})


def real_roots(coefficients: list[sp.Expr]) -> list[sp.Float]:
    """Each real root, to many digits, of the polynomial whose numbers start at the constant."""
    fractions = [c if c.is_Rational else sp.Rational(c.evalf(DIGITS)) for c in coefficients]
    rounded = not all(c.is_Rational for c in coefficients)  # which can split a double root
    with flint.ctx.workprec(4 * DIGITS):
        roots: Any = flint.fmpq_poly([flint.fmpq(c.p, c.q) for c in fractions]).complex_roots()
        return [
            sp.Float(root.real.str(DIGITS, radius=False), DIGITS)
            for root, _ in roots
            if root.imag == 0 or (rounded and abs(root.imag) < 1e-25 * abs(root.real))
        ]
