"""-div(k grad u) + c u = f in one and two dimensions."""
