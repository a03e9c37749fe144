"""A sensor set, a block and a summary: arrays in, arrays out."""
