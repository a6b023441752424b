"""A simulated camera: acquisition, noise and adaptive sampling."""
