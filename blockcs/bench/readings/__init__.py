"""From a detector's samples, pairs and phase steps to one reading for each pattern."""
