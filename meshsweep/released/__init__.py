"""The names under which earlier releases had our modules."""
