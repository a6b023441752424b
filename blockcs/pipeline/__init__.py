"""Runs a solver over all the blocks, in parallel."""
