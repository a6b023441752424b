"""Threads, compiled kernels and the clock."""
