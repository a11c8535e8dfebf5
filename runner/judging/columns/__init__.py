"""Which of a user's columns is what: the resolution, a series' label, an error, a value."""
