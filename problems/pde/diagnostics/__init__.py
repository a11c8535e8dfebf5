"""Checks of an equation and its solution, above all for data that a mesh may miss."""
