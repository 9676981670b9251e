"""The graphical lasso for time series: the problem, its solver, and the paper's algorithm."""

from streamgl.solver.iterate import Iterate
from streamgl.solver.problem import Problem, Solution, automatic_penalty, group_norms
from streamgl.solver.solve import solve

__all__ = ["Iterate", "Problem", "Solution", "automatic_penalty", "group_norms", "solve"]
