"""The solvers of one stage: compiled, and HiGHS as the reference."""
