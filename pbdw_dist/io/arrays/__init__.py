"""Arrays in npy, npz, MATLAB, HDF5, NetCDF and zarr files."""
