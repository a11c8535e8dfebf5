"""Linear systems that come from no mesh."""
