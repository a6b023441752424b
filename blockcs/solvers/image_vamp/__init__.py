"""The default solver for images: one loop over an operator, a noise model and a prior."""
