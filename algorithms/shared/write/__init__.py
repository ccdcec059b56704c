"""Outputs: checked first, written aside, and moved into place on success."""
