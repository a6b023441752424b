"""Solvers compared on images: the cells, their cache, and the tables and curves of them."""
