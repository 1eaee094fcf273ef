"""From quantities over intervals to tidy series, and joining those."""
