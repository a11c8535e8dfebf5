"""Open levels: whether the levels so far answer a series' question, and which to compute next."""
