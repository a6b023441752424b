"""Solvers for snapshot cameras, which add up a whole stack in one exposure."""
