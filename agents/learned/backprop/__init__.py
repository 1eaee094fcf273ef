"""Networks that are trained by backpropagation in NumPy alone: `gradient` and `clone`."""
