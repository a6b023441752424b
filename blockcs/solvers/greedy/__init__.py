"""Matching pursuits: they take one column (an atom) at a time, and fit all those taken."""
