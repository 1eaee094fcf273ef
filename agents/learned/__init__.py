"""Controllers that learn a network."""
