"""Patterns as a bench shows them: drawn, written, and imported by name or from files."""
