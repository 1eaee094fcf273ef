"""The home's parameters, its physics and its costs."""
