"""Wrappers for any Gymnasium library. Each takes a single env or a native vector env."""
