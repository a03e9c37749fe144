"""Readers for users' tables, meshes and snapshots."""
