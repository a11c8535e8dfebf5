"""Meshes of intervals, triangles and quadrilaterals: generated, refined and read."""
