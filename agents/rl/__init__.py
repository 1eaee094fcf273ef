"""Reinforcement learning. Training needs the `rl` extra, and a trained policy needs only NumPy."""
