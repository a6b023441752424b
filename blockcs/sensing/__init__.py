"""Acquisition: blocks, patterns, noise and the measurements that they give."""
