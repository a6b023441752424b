"""The default solver for a picture through a point spread function."""
