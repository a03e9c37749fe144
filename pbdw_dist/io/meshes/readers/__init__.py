"""One reader for each family of mesh formats. Each gives a file as a list of time steps."""
