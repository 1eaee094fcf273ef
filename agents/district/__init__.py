"""Controllers of a district. Each builds on the single-home planners."""
