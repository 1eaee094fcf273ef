"""What the commands share: their flags, their sources of data, and the terminal."""
