"""The Monte Carlo runner, and the paper's experiments as data over it."""
