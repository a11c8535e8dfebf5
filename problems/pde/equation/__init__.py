"""capacity u_t - div(K grad u) + velocity . grad u + div flux(u) + reaction u = source."""
