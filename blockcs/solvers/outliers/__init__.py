"""Finds outliers outside the loop: a search names suspects, and judges and the doubt decide."""
