"""Compiled loops. Those that end in `start, stop` work on that range of rows."""
