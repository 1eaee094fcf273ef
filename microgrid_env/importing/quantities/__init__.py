"""From a table's columns to quantities in our units."""
