"""Figures of results. Each function returns a matplotlib `Figure`, and none touches pyplot's state."""
