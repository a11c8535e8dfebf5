"""What the tables and the plots share: their wording, and the grouping of series."""
