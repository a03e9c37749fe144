"""The validated study, its plan of work, and the computation of each piece."""
