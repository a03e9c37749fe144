"""What the snapshots say of the background beyond its span: bounds, a Gaussian or a mixture."""
