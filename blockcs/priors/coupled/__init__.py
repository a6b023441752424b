"""Denoisers of channels or frames whose errors are independent, so that they help one another."""
