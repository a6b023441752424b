"""The first stage of an import, and the only one that opens a file."""
