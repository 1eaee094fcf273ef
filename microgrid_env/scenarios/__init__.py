"""Built-in demand, weather and clouds."""
