"""Expressions as fast functions of numbers, with their derivatives."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from mathbio.dynamics.calculus import slope
from mathbio.dynamics.numeric import Array, compile_function

UNDEFINED = (ArithmeticError, ValueError, TypeError)
"""What Python raises for 1/0, for the logarithm of 0, and for a value that is not real."""


class Field:
    """Expressions of one list: the `variables`, then the `constants`.

    With `arrays`, a value that does not exist is NaN. Without, it raises, but all is faster.
    """

    def __init__(
        self,
        expressions: Sequence[sp.Expr],
        variables: Sequence[sp.Symbol],
        constants: Sequence[sp.Symbol],
        definitions: Mapping[sp.Symbol, sp.Expr],
        *,
        arrays: bool = False,
    ) -> None:
        self.expressions, self._variables = list(expressions), list(variables)
        self._arguments, self._arrays = [*variables, *constants], arrays
        # A definition that only an observer reads must not make the rates undefined.
        needed = set().union(*(x.free_symbols for x in expressions))
        for name in reversed(list(definitions)):
            if name in needed:
                needed |= definitions[name].free_symbols
        self._definitions = {name: x for name, x in definitions.items() if name in needed}
        self.values = self._compiled(expressions)

    def _compiled(self, expressions: Sequence[sp.Expr]) -> Callable[[Any], list[Any]]:
        return compile_function(
            self._arguments, expressions, self._definitions, arrays=self._arrays
        )

    @cached_property
    def _partials(self) -> tuple[list[int], list[int], Callable[..., list[Any]]] | None:
        """The non-zero partial derivatives of the expressions and the definitions.

        Definitions are not written out, so a total over 200 patches is differentiated once.
        """
        column = {x: j for j, x in enumerate([*self._variables, *self._definitions])}
        entries: dict[tuple[int, int], list[sp.Expr]] = {}
        for i, expression in enumerate([*self.expressions, *self._definitions.values()]):
            for term in sp.Add.make_args(expression):
                for x in term.free_symbols & column.keys():
                    entries.setdefault((i, column[x]), []).append(slope(term, x))
        partials = [sp.Add(*terms) for terms in entries.values()]
        if any(partial.has(sp.Derivative) for partial in partials):  # of a user's own function
            return None
        return [i for i, _ in entries], [j for _, j in entries], self._compiled(partials)

    def jacobian(self, arguments: Any) -> Array:
        """A row for each expression, and a column for each variable."""
        if self._partials is None:
            return self._differences(arguments)
        rows, columns, values = self._partials
        k, n, m = len(self.expressions), len(self._variables), len(self._definitions)
        partial = np.zeros((k + m, n + m))
        partial[rows, columns] = values(arguments)
        if self._arrays:
            partial[~np.isfinite(partial)] = 0
        if not m:
            return partial
        through_definitions = np.linalg.solve(np.eye(m) - partial[k:, n:], partial[k:, :n])
        return partial[:k, :n] + partial[:k, n:] @ through_definitions

    def _differences(self, arguments: Sequence[float]) -> Array:
        columns = []
        for j, x in enumerate(arguments[: len(self._variables)]):
            step = 1e-6 * (abs(x) or 1.0)
            ahead, behind = (
                self.values([*arguments[:j], x + h, *arguments[j + 1 :]]) for h in (step, -step)
            )
            columns.append(np.subtract(ahead, behind) / (2 * step))
        return np.array(columns, dtype=float).T
