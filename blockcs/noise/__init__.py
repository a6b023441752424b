"""The model of the noise and its outliers, and robust scales."""
