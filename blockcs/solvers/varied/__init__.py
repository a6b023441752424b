"""image-vamp for channels or frames that each have patterns of their own."""
