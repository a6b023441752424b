"""Adaptive filters with a zero attractor: l0-MCC and its relatives."""
