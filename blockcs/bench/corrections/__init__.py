"""What `reconstruct` corrects in readings: offset, drift and wander. `calibrated` applies it."""
