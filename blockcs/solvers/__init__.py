"""The solvers. They see patterns and measured values, and nothing else."""
