"""VTK's legacy and XML files. Both list cells in the way that `cells` reads."""
