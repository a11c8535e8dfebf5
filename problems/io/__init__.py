"""Readers of users' files: text, tables of results, meshes and matrices."""
