"""Backtests over battery sizes and PV scales."""
