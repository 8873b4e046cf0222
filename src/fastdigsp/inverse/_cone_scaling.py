"""Solves a CVXPY problem in units in which its answer and its objective are near 1.

Cone solvers stop at absolute tolerances, and equilibrate only within a few powers of ten. A cone
is the same at every scale, so the program that CVXPY hands them can be rescaled exactly, whatever
the user's terms are.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._types import Array

_SCALABLE = "CLARABEL", "SCS", "OSQP"  # these take no integer variables, which a scale would spoil


def _largest(values: Any) -> float:
    entries = values.data if sp.issparse(values) else values
    return 0.0 if entries is None else float(np.abs(entries).max(initial=0))


def _constraints(data: dict[str, Any]) -> list[tuple[str, str, int]]:
    """The keys of each matrix and its right-hand side, and how many of its rows are linear."""
    if "q" in data:  # the form of a quadratic program
        blocks = [("A", "b", data["b"].size), ("F", "G", data["G"].size)]
    else:
        blocks = [("A", "b", data["dims"].zero + data["dims"].nonneg)]
    return [block for block in blocks if data[block[1]].size]


def _variable_sizes(data: dict[str, Any], n_variables: int, unit: float) -> Array:
    """`unit`, but less for a variable that only ever balances far smaller terms.

    CVXPY makes those for a penalty on the taps, which are not in the units of y.
    """
    ratios = np.zeros(n_variables)
    for matrix, bound, _ in _constraints(data):
        entries = abs(sp.coo_array(data[matrix]))
        entries.eliminate_zeros()
        totals = entries.sum(axis=1)[entries.row]
        is_dominant = entries.data > 0.999 * totals
        rest = np.bincount(entries.row, entries.data * ~is_dominant, minlength=entries.shape[0])
        rest = rest + np.abs(data[bound]) / unit
        np.maximum.at(
            ratios, entries.col, np.where(is_dominant, rest[entries.row] / entries.data, 1)
        )
    return unit * np.where((ratios > 0) & (ratios < 1e-3), ratios, 1)


def _rescaled(data: dict[str, Any], linear: str, sizes: Array, unit: float) -> dict[str, Any]:
    """The same program in variables that are 1 where the old ones were `sizes`."""
    data = dict(data)
    columns = sp.diags_array(sizes)
    for matrix, bound, n_linear in _constraints(data):
        scaled = sp.csr_array(data[matrix] @ columns)
        rows = abs(scaled).max(axis=1).toarray().ravel()
        rows[n_linear:] = unit  # the rows of one cone must be scaled alike
        rows[rows == 0] = unit
        data[matrix] = type(data[matrix])(sp.diags_array(1 / rows) @ scaled)
        data[bound] = data[bound] / rows

    slope = data[linear] * sizes
    curvature = None if data.get("P") is None else columns @ data["P"] @ columns
    size = max(_largest(curvature), _largest(slope)) or 1.0
    data[linear] = slope / size
    if curvature is not None:
        data["P"] = type(data["P"])(curvature / size)
    return data


def solve_in_units(problem: Any, solver: str, unit: float) -> str:
    """Set the variables of `problem`, whose sizes are about `unit`. Returns CVXPY's status."""
    if solver not in _SCALABLE or not problem.variables():
        problem.solve(solver=solver)
        return str(problem.status)

    data, chain, inverse_data = problem.get_problem_data(solver, solver_opts={})
    linear = "q" if "q" in data else "c"
    sizes = _variable_sizes(data, data[linear].size, unit)
    raw = chain.solve_via_data(problem, _rescaled(data, linear, sizes, unit), solver_opts={})

    # The solver's own step gives all the variables in one vector, which the others take apart.
    solution = chain.reductions[-1].invert(raw, inverse_data[-1])
    solution.primal_vars = {key: sizes * value for key, value in solution.primal_vars.items()}
    for reduction, inverse in zip(chain.reductions[-2::-1], inverse_data[-2::-1], strict=True):
        solution = reduction.invert(solution, inverse)
    for variable in problem.variables():
        variable.save_value(solution.primal_vars.get(variable.id))
    return str(solution.status)
