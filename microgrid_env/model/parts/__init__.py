"""What devices are made of: the kinds of part, declaring them, and their numbers as arrays."""
