"""Pictures, stacks and video. `reader` chooses the decoder, and `output` writes."""
