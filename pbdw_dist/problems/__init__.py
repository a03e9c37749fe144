"""One module for each built-in problem, and their catalogue."""
