"""Finding the lines of options that a refusal offers, and trying each before it is shown."""
