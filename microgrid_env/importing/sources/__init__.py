"""The exports that are known by name."""
