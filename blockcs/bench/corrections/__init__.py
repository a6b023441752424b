"""What the light adds to readings: offset, drift and wander. `calibrated` runs them all."""
