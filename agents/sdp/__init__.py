"""Stochastic dynamic programming on a grid, for a home whose only store is a battery."""
