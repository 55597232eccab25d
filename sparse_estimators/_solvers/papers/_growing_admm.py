"""Algorithm 1 of You, Jiao, Lu and Zeng (2019): ADMM on ``misfit(u) + lam MCP(W u)``.

The equations are those of `admm._admm` without relaxation, and after each iteration ``rho = growth * rho``.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._arrays import Array, check_positive
from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ...penalties import MCP
from .._loop import Run, Step, check_growth
from ..admm._admm import ADMM


def growing_steps(
    problem: Problem,
    threshold: float,
    growth: float | None,
    beta: float | None,
    ridge: float = 0.0,
    linear_term: Array | None = None,
) -> Iterator[Step]:
    """See `growing_admm`. ``ridge/2 |u|^2 - <linear_term, u>`` is added to the objective."""
    model, diagonal = problem.regularizer, problem.measurement.gram(problem.weights) is not None
    growth = check_growth((1.2 if diagonal else 1.05) if growth is None else growth)
    cut = check_positive(threshold, "threshold") * model.analysis.edge_size
    if beta is not None:
        beta, problem = check_growth(beta, "printed_beta"), replace(problem, start=np.zeros_like(problem.start))

    def regularizer() -> Regularizer:
        return model if beta is None else replace(model, penalty=MCP(beta * cut))

    def rho() -> float:
        return float(min(max(model.lam, 1e-9) / cut, 1e12))

    engine = ADMM(replace(problem, regularizer=regularizer()), rho())
    engine.ridge, engine.linear_term = ridge, linear_term
    while True:
        engine.regularizer, cut = regularizer(), max(cut / growth, 1e-12)
        yield engine.step(rho())


def growing_admm(
    problem: Problem,
    run: Run,
    *,
    threshold: float = 0.5,
    growth: float | None = None,
    printed_beta: float | None = None,
) -> Iterator[Step]:
    """ADMM whose prox first cuts at `threshold`, and whose penalty parameter grows by `growth` at each step.

    The default growth is 1.2, or 1.05 where the linear step is inexact. With `printed_beta` the algorithm is as
    printed. It starts from zero and shrinks by equation 18, which is not the model's prox: the knee is not ``gamma``,
    but that multiple of the falling cut.
    """
    return growing_steps(problem, threshold, growth, printed_beta)
