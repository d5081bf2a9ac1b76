"""Running a recipe on many files: on this machine, or on a dask cluster."""
