"""Which supplier or program wrote a file, and what is particular to its export."""
