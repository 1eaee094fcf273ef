"""The devices. Each declares itself in one file, with its equations in its docstring.

Defaults are the paper's home: docs/model.md gives the origin of each.
"""
