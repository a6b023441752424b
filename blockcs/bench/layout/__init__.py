"""The second stage of an import: the flags and the arrays' shapes give one `Layout`."""
