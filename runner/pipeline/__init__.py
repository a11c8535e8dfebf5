"""A plan carried out: its cases are computed, judged, stored and drawn."""
