"""The default solver for the plain sparse problem, where each problem has its own noise."""
