"""Tools for code that Numba compiles: decorators that cache it on disk, records, and random numbers."""

from microgrid_env.jit.decorators import inlined, kernel, vectorised
from microgrid_env.jit.notice import compiling_seconds
from microgrid_env.jit.random_numbers import uniform
from microgrid_env.jit.records import record_table, record_type

__all__ = ["compiling_seconds", "inlined", "kernel", "record_table", "record_type", "uniform", "vectorised"]
