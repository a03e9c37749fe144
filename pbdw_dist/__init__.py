"""PBDW state estimation: studies on Dask, results in zarr."""
