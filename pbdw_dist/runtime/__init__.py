"""The Dask cluster, the runner and the queue."""
