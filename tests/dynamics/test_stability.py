"""Conditions for stability in symbols, against eigenvalues."""

import numpy as np
import pytest
import sympy as sp

from mathbio.dynamics import Map, Model
from mathbio.errors import InputError

S, I, R, x, y = sp.symbols("S I R x y", nonnegative=True)
a, b, c = sp.symbols("a b c", positive=True)


def test_the_textbook_forms():
    brusselator = Model({x: a - (b + 1) * x + x**2 * y, y: b * x - x**2 * y})
    assert brusselator.stability_conditions({"x": a, "y": b / a}) == [a**2 - b + 1, a**2]
    u, v, w = sp.symbols("u v w")
    cubic = Model({u: v, v: w, w: -c * u - b * v - a * w})
    assert cubic.stability_conditions({u: 0, v: 0, w: 0}) == [a, c, a * b - c]
    assert Map({x: a * x * (1 - x)}).stability_conditions({x: 1 - 1 / a}) == [a - 1, 3 - a]
    with pytest.raises(InputError, match="no equilibrium: x changes"):
        brusselator.stability_conditions({x: 1, y: b})


def test_a_conserved_total_does_not_count_against_stability():
    sirs = Model({S: c * R - a * S * I, I: a * S * I - b * I, R: b * I - c * R})
    assert set(sirs.stability_conditions({S: 1, I: 0, R: 0})) == {b - a, c}
    assert Map({x: x + a * (y - x), y: y + a * (x - y)}).stability_conditions({x: 1, y: 1})


@pytest.mark.parametrize("kind", [Model, Map])
@pytest.mark.parametrize("n", range(1, 6))
def test_random_matrices_against_their_eigenvalues(kind, n, rng):
    states, verdicts = sp.symbols(f"u:{n}"), set()
    matrix = rng.integers(1, 9, (n, n)) * rng.choice([-1, 1], (n, n))
    linear = sp.Matrix(matrix) * a - int(kind is Model) * sp.eye(n)
    system = kind(dict(zip(states, linear * sp.Matrix(states), strict=True)))
    conditions = system.stability_conditions(dict.fromkeys(states, 0))
    for scale in np.outer([-1, 1], np.geomspace(0.011, 3, 15)).ravel():
        roots = np.linalg.eigvals(scale * matrix)
        stable = (np.abs(roots) if kind is Map else roots.real).max() < 1
        assert (
            all(condition.xreplace({a: sp.Float(scale)}) > 0 for condition in conditions) == stable
        )
        verdicts.add(stable)
    assert len(verdicts) == 2
