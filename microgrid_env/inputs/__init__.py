"""Inputs ready to run: one day with its scenarios, or a measured period."""
