"""Binary files of arrays, a module for each format."""
