"""Users' files: readers of tables, arrays, meshes and snapshots, and writers of fields."""
