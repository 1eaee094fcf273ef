"""A home microgrid under uncertainty."""
