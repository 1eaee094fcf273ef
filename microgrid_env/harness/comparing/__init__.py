"""Comparing agents on the same scenarios."""
