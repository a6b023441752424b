"""From the samples of a detector, in any number of pieces, to one value for each mask."""
