"""The sign of a rational function from its factors, which FLINT finds far sooner than SymPy."""

from functools import cache, reduce

import sympy as sp
from flint import fmpz, fmpz_mpoly, fmpz_mpoly_ctx

Signs = frozenset[int]
Ratio = tuple[fmpz_mpoly, fmpz_mpoly]

ANY = frozenset({-1, 0, 1})
# FLINT cannot be interrupted, so it is given nothing larger.
MOST_TERMS = 50_000
MOST_DEGREE = 200


def product(*signs: Signs) -> Signs:
    return reduce(lambda x, y: frozenset(a * b for a in x for b in y), signs, frozenset({1}))


def total(*terms: Signs) -> Signs:
    for sign in (1, -1):
        if all(-sign not in term for term in terms):
            return frozenset({sign} if any(term == {sign} for term in terms) else {sign, 0})
    return ANY


def signs_by_factors(expression: sp.Expr) -> Signs | None:
    """`None` unless it is a ratio of polynomials with rational coefficients, in real symbols."""
    symbols = list(expression.free_symbols)
    if not symbols or not all(x.is_Symbol and x.is_real for x in symbols):
        return None
    try:
        top, bottom = _ratio(expression, symbols)
    except (NotImplementedError, ZeroDivisionError):
        return None
    except OverflowError:
        return ANY
    if top == 0:
        return frozenset({0})
    unsure = [(k, x.is_nonnegative) for k, x in enumerate(symbols) if not x.is_positive]

    def of_term(powers: tuple[int, ...], coefficient: fmpz) -> Signs:
        if any(powers[k] % 2 and not nonnegative for k, nonnegative in unsure):
            return ANY
        sign = 1 if coefficient > 0 else -1
        return frozenset({sign, 0} if any(powers[k] for k, _ in unsure) else {sign})

    found = []
    for number, factors in top.factor(), bottom.factor():
        found.append(frozenset({1 if number > 0 else -1}))
        for factor, count in factors:
            signs = total(*{of_term(*term) for term in factor.terms()})
            found.append(signs if count % 2 else frozenset(map(abs, signs)))
    return product(*found)


def _ratio(expression: sp.Expr, symbols: list[sp.Symbol]) -> Ratio:
    ring = fmpz_mpoly_ctx.get(("x", len(symbols)), "lex")
    variables, one = dict(zip(symbols, ring.gens(), strict=True)), ring.constant(1)

    def times(a: fmpz_mpoly, b: fmpz_mpoly) -> fmpz_mpoly:
        if len(a) * len(b) > 100 * MOST_TERMS or a.total_degree() + b.total_degree() > MOST_DEGREE:
            raise OverflowError
        if len(result := a * b) > MOST_TERMS:
            raise OverflowError
        return result

    def add(x: Ratio, y: Ratio) -> Ratio:
        shared = x[1].gcd(y[1])
        return times(x[0], y[1] / shared) + times(y[0], x[1] / shared), times(x[1], y[1] / shared)

    def multiply(x: Ratio, y: Ratio) -> Ratio:
        return times(x[0], y[0]), times(x[1], y[1])

    @cache
    def convert(part: sp.Expr) -> Ratio:
        if part.is_Symbol:
            return variables[part], one
        if part.is_Rational:
            return one * int(part.p), one * int(part.q)
        if part.is_Add or part.is_Mul:
            top, bottom = reduce(add if part.is_Add else multiply, map(convert, part.args))
        elif part.is_Pow and part.exp.is_Integer:
            if abs(part.exp) > MOST_DEGREE:
                raise OverflowError
            top, bottom = convert(part.base)
            base = (top, bottom) if part.exp > 0 else (bottom, top)
            top, bottom = reduce(multiply, [base] * abs(int(part.exp)), (one, one))
        else:
            raise NotImplementedError
        if bottom == 0:
            raise ZeroDivisionError
        shared = top.gcd(bottom)
        return top / shared, bottom / shared

    return convert(expression)
