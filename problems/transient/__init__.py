"""u_t + flux(u)_x - (epsilon u_x)_x = f in one dimension."""
