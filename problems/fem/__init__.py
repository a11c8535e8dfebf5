"""Lagrange finite elements, for any dimension, cell and degree."""
