"""Time integration of M U' = -A flux(U) - S U + F(t), with banded M, A and S."""
