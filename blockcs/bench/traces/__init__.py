"""From a DAQ's continuous trace to one value for each mask."""
