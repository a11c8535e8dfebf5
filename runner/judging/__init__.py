"""From the table of results to orders, estimates, findings and verdicts."""
