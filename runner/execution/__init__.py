"""Running cases: in this process, on a pool of processes, or on Dask."""
