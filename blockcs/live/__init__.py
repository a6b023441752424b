"""A run that is still going on: its values, its previews, and the page that shows them."""
