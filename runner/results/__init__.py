"""A run's finished cases as rows and series, with the study's expectations held against them."""
