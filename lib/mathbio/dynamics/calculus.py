"""Derivatives that keep a value wherever the function has a slope."""

import sympy as sp


class _Power(sp.Function):
    """SymPy writes the slope of xⁿ as n xⁿ / x, which is 0/0 at x = 0."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        base, exponent = self.args
        return exponent * _Power(base, exponent - 1) if argindex == 1 else self * sp.log(base)


def slope(expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The derivative by a real variable."""
    if x not in expression.free_symbols:
        return sp.S.Zero
    # The common rules by hand, which is many times quicker than `diff`.
    parts = expression.args
    if expression.is_Add:
        return sp.Add(*(slope(part, x) for part in parts))
    if expression.is_Mul:
        slopes = [(k, slope(part, x)) for k, part in enumerate(parts)]
        return sp.Add(*(sp.Mul(*parts[:k], s, *parts[k + 1 :]) for k, s in slopes if s != 0))
    if expression.is_Pow and x not in expression.exp.free_symbols:
        base, exponent = parts
        return sp.Mul(exponent, base ** (exponent - 1), slope(base, x))
    if not parts:
        return sp.S.One
    if expression.has(sp.Abs, sp.sign):
        real = {y: sp.Dummy(real=True) for y in expression.free_symbols if not y.is_real}
        if real:
            found = slope(expression.xreplace(real), real.get(x, x))
            return found.xreplace({dummy: y for y, dummy in real.items()})
    if not any(not p.exp.is_Number and p.base.has(x) for p in expression.atoms(sp.Pow)):
        return expression.diff(x)
    held = expression.replace(
        lambda part: part.is_Pow and not part.exp.is_Number and part.base.has(x),
        lambda power: _Power(*power.args),
    )
    return held.diff(x).replace(_Power, sp.Pow)
