"""The judge: from the numbers of a series to its orders, limits, verdicts and findings."""
