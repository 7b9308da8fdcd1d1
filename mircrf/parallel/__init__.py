"""Running a function over many items: in worker processes, or on a Dask cluster."""
