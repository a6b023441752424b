"""Values that come in a form of their own, as plain lists."""
