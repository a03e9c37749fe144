"""Starting, sizing and reaching a Dask cluster."""
