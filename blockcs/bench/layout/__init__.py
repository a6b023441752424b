"""Which value belongs to which pattern."""
