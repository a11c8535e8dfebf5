"""All that the runner knows of a problem: how to solve it, and what its result holds."""
