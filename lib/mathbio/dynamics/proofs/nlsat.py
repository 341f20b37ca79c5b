"""z3's decision procedure for polynomial relations between real numbers."""

import threading
from collections.abc import Sequence
from functools import cache
from typing import Any, Literal

import sympy as sp
from sympy.logic.boolalg import Boolean

from mathbio.dynamics.proofs.domain import Point

Answer = Point | Literal["none", "unknown"]

# Its time depends wildly on the order of the variables, so it tries several, each with a limit
# on its steps. Steps count the same on every machine; the clock is only a backstop.
TRIES = [(0, 200_000), (1, 200_000), (2, 200_000), (3, 200_000), (0, 3_000_000), (4, 3_000_000)]
SECONDS = 1.5
MOST_DEGREE = 200
WORDS = {sp.Add: "+", sp.Mul: "*", sp.And: "and", sp.Or: "or", sp.Not: "not", sp.Implies: "=>"}


def solve(facts: Sequence[Boolean], variables: Sequence[sp.Symbol]) -> Answer:
    """Values at which all the facts hold, or that there are "none"."""
    powers = (power for fact in facts for power in fact.atoms(sp.Pow))
    if any(power.exp > MOST_DEGREE for power in powers):
        return "unknown"
    script = _script(facts, variables)
    for order, steps in TRIES:
        # In a thread of its own, z3 is safe from a time limit's exception, and can be left behind.
        answers: list[Any] = []
        worker = threading.Thread(target=_ask, args=(script, order, steps, answers), daemon=True)
        worker.start()
        while worker.is_alive():
            worker.join(0.05)
        (answer,) = answers
        if isinstance(answer, Exception):
            raise answer
        if isinstance(answer, dict):
            return {x: _number(*answer.get(f"x{k}", ["0"])) for k, x in enumerate(variables)}
        if answer == "unsat":
            return "none"
    return "unknown"


def _script(facts: Sequence[Boolean], variables: Sequence[sp.Symbol]) -> str:
    names = {x: f"x{k}" for k, x in enumerate(variables)}

    @cache
    def written(part: sp.Basic) -> str:
        if part.is_Symbol:
            return names[part]
        if part.is_Rational:
            return f"(/ {part.p}.0 {part.q}.0)" if part >= 0 else f"(- {written(-part)})"
        if not part.args:
            return {sp.true: "true", sp.false: "false"}[part]
        if part.is_Pow:
            return f"(* {' '.join([written(part.base)] * int(part.exp))})"
        word = WORDS.get(part.func) or {"==": "=", "!=": "distinct"}.get(part.rel_op, part.rel_op)
        return f"({word} {' '.join(map(written, part.args))})"

    declared = [f"(declare-const {name} Real)" for name in names.values()]
    return "\n".join([*declared, *(f"(assert {written(fact)})" for fact in facts)])


def _ask(script: str, order: int, steps: int, answers: list[Any]) -> None:
    try:
        import z3  # here, since most chapters never need it

        context = z3.Context()  # a new one, so that no answer depends on earlier questions
        nlsat = z3.With(z3.Tactic("qfnra-nlsat", context), shuffle_vars=order > 0, seed=order)
        solver = nlsat.solver()
        solver.set(rlimit=steps, timeout=int(1000 * SECONDS), ctrl_c=False)
        solver.from_string(script)
        if (answer := solver.check()) != z3.sat:
            answers.append(str(answer))
            return
        model, found = solver.model(), {}
        for variable in model.decls():
            if z3.is_algebraic_value(value := model[variable]):
                found[variable.name()] = [x.as_string() for x in (value.approx(50), *value.poly())]
            elif z3.is_rational_value(value):
                found[variable.name()] = [value.as_string()]
        answers.append(found)
    except Exception as error:
        answers.append(error)


def _number(near: str, *coefficients: str) -> sp.Expr:
    """A fraction, or that root of a polynomial which is near it."""
    if not coefficients:
        return sp.Rational(near)
    roots = sp.Poly([sp.Rational(x) for x in reversed(coefficients)], sp.Symbol("x")).real_roots()
    return min(roots, key=lambda root: abs(root.evalf(50) - sp.Rational(near)))
