"""The bridge to a user's own Stable-Baselines3 model."""
