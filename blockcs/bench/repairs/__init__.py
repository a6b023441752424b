"""Repairs of a run's values. Each is proposed by one function, and `judged` decides on them."""
