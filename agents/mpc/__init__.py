"""Model predictive control, and the solver that carries its plan from step to step."""
