"""Telling whether a finished run can be used again."""
