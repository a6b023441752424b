"""Finds flags that fit the readings better than the stated ones do."""
