"""Playing agents through measured days."""
