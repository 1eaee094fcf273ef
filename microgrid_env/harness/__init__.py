"""Running agents and comparing them."""
