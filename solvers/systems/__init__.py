"""A linear system, the outcome of solving it, and the frame that all solvers share."""
