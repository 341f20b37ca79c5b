"""Factors and roots by FLINT, which takes milliseconds where SymPy can take minutes."""

from collections.abc import Iterator
from typing import Any

import flint
import sympy as sp

from mathbio.errors import SolverError

DIGITS = 80
MAX_TERMS = 5000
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


def factors(expression: sp.Expr) -> tuple[sp.Rational, dict[sp.Expr, int]]:
    """A constant, and each irreducible factor with its power, negative in the denominator.

    Whatever is not a sum, a product or a whole power counts as a variable of its own.
    """
    names = sorted(set(_generators(expression)), key=sp.default_sort_key)
    if not names:
        return expression, {}
    ring = flint.fmpq_mpoly_ctx.get(("x", len(names)), "lex")
    known: dict[sp.Expr, Any] = {
        x: (g, ring.constant(1)) for x, g in zip(names, ring.gens(), strict=True)
    }

    def times(a: Any, b: Any) -> Any:
        if len(a) * len(b) > 200 * MAX_TERMS or a.total_degree() + b.total_degree() > MAX_DEGREE:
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
            if len(top) + len(bottom) > MAX_TERMS:
                raise TooLarge
        known[part] = top, bottom
        return top, bottom

    def written(polynomial: Any) -> sp.Expr:
        terms = (
            sp.Mul(_rational(c), *(x ** int(k) for x, k in zip(names, powers, strict=True) if k))
            for powers, c in polynomial.terms()
        )
        return sp.Add(*terms)

    top, bottom = fraction(expression)
    if not top:
        return sp.S.Zero, {}
    shared = top.gcd(bottom)
    (a, upper), (b, lower) = (top / shared).factor(), (bottom / shared).factor()
    powers = {written(f): k for f, k in upper} | {written(f): -k for f, k in lower}
    return _rational(a / b), powers


def _rational(number: Any) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))


def factored(expression: sp.Expr) -> sp.Expr:
    """The same as `sympy.factor`, to which it leaves little to do."""
    if expression.has(sp.Float, sp.nan, sp.zoo):
        return sp.factor(expression)
    constant, powers = factors(expression)
    product = sp.Mul(constant, *(base**power for base, power in powers.items()))
    return sp.factor(product) if sp.count_ops(product) < 200 else product


def real_roots(coefficients: list[sp.Expr]) -> list[sp.Float]:
    """Each real root, to many digits, of the polynomial whose numbers start at the constant."""
    exact = [c if c.is_Rational else sp.Rational(c.evalf(DIGITS)) for c in coefficients]
    rounded = not all(c.is_Rational for c in coefficients)  # which can split a double root
    with flint.ctx.workprec(4 * DIGITS):
        roots: Any = flint.fmpq_poly([flint.fmpq(c.p, c.q) for c in exact]).complex_roots()
        return [
            sp.Float(root.real.str(DIGITS, radius=False), DIGITS)
            for root, _ in roots
            if root.imag == 0 or (rounded and abs(root.imag) < 1e-25 * abs(root.real))
        ]
