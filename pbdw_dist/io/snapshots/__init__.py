"""Snapshots from any format, with their rows in the mesh's order."""
