"""Properties of a matrix that explain a solver: spectral radii and condition numbers."""
