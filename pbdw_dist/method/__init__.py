"""PBDW on arrays. A field is a column; a vector field's components are adjacent rows."""
