"""From a bench's files to measurements, in stages: read, describe, decode, propose and judge."""
