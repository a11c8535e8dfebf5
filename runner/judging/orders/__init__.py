"""The mathematics of convergence: observed orders, limits, their uncertainty, and verdicts."""
