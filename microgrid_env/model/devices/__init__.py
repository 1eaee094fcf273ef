"""The devices. Each declares itself in one file, with its equations in its docstring."""
