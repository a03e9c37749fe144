"""The validated study file, its axes, its identity and its plan of work."""
