"""Penalties on a coefficient's magnitude, each with its value and its exact proximal map."""

from ._base import Penalty
from ._catalogue import L0, L0L2, L1, MCP, SCAD, CappedL1, ElasticNet, Log, Lp, SquaredL2

__all__ = ["L0", "L0L2", "L1", "MCP", "SCAD", "CappedL1", "ElasticNet", "Log", "Lp", "Penalty", "SquaredL2"]
