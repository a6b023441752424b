"""What a bench adds to its readings: offset, drift, pairs and faults of the detector."""
