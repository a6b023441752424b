"""Comparisons of solvers: metrics, tables, experiments and figures."""
