"""Xie's SIS epidemic, in which people grow cautious once the infectives pass a threshold."""

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp

from mathbio.dynamics import Model, Parameter, Variable
from mathbio.errors import InputError
from mathbio.models.interface import Interface, Number

N = Parameter("N", "population density", "(0, inf)")
beta0 = Parameter("beta0", "transmission coefficient without a response", "(0, inf)")
a = Parameter("a", "effect of the response on transmission", "[0, inf)")
q = Parameter("q", "recovery rate", "(0, inf)")
gamma = Parameter("gamma", "sensitivity of the response to infectives", "[0, inf)")
mu = Parameter("mu", "rate at which the response fades", "(0, inf)")
I_c = Parameter("I_c", "density of infectives that people ignore", "[0, inf)")

S = Variable("S", "density of susceptibles")
I = Variable("I", "density of infectives")
M = Variable("M", "strength of the social response")
beta = Parameter("beta", "transmission coefficient", "(0, inf)")
Gamma = Variable("Gamma", "rate at which the response is raised")

model = Model(
    {
        S: -beta * I * S + q * I,
        I: beta * I * S - q * I,
        M: Gamma - mu * M,
    },
    definitions={
        beta: beta0 / (1 + a * M),  # the paper allows any positive, decreasing function
        Gamma: sp.Piecewise((0, I_c >= I), (gamma * (I - I_c), True)),
    },
    initial={S: N - N / 1000, I: N / 1000, M: 0},
    logarithmic=[I],
)


def duration(setting: Mapping[str, Any]) -> float:
    """How long a figure follows an epidemic: a few spans of memory, if that hides no first wave."""
    N, a, q, gamma, mu, I_c = (setting[x] for x in ("N", "a", "q", "gamma", "mu", "I_c"))
    contacts = setting["beta0"] * N
    growth, level = contacts - q, N - q / setting["beta0"]
    pace = max(abs(growth), q / 1000)
    if growth <= 0 and gamma and 0 < I_c < N / 1000:  # the response will switch off
        return float(f"{min(7 / pace, 1e6 / mu):.2g}")
    if growth <= 0 or not gamma or I_c >= level:
        return float(f"{(30 if growth > 0 else 7) / pace:.2g}")
    span = float(f"{min(max(7.5 / mu, 30 / pace), 600 / min(pace, q), 1e6 / pace):.2g}")

    # Once the infectives cross the threshold, a very quick or strong response cannot be followed
    # for long. A strong one rings about the threshold.
    crossing = math.log(max(I_c / (level - I_c) * (1000 * level / N - 1), 1)) / growth
    force = q * I_c / (N - I_c)
    ringing = math.sqrt(a * gamma * force * q * N / contacts)
    if max(mu, ringing) * crossing > 1e7:
        return min(span, 0.99 * crossing)
    if ringing > force + mu:
        span = min(span, crossing + max(5 / (force + mu), 1000 / ringing))
    return min(span, crossing + 3e4 / mu) if I_c else span


def _resolvable(setting: Mapping[str, Any]) -> None:
    if setting["a"] * setting["gamma"] * setting["N"] / setting["mu"] > 1e12:
        raise InputError("a * gamma * N / mu must be at most 1e12, or I - I_c is lost in rounding.")


interface = Interface(
    "social_response",
    parameters=[
        Number(N, "[1e-6, 1e10]"),
        Number(beta0, "[1e-12, 1e6]"),
        Number(a, "[0, 1e6]"),
        Number(q, "[1e-6, 1e6]"),
        Number(gamma, "[0, 1e6]"),
        Number(mu, "[1e-6, 1e6]"),
        Number(I_c, "[0, 1e10]"),
    ],
    results={
        "R0": "basic reproduction number",
        "I_star": "density of infectives in the long run",
        "M_star": "strength of the response in the long run",
        "kind": "how that state is approached: focus, in damped waves, or node",
        "period": "time between small waves; none at a node",
        "focus_range": "the two values of I_c between which there is a focus, if any",
    },
    together=_resolvable,
)
