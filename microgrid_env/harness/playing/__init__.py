"""Finding, training, saving and playing one agent."""
