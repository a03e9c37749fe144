"""The zarr layout, the offline cache and the workspace."""
