"""Reference cells and elements, and meshes in 1D to 3D: generated, refined and read from files."""
