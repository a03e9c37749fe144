"""The HTTP routes and the live session behind a tab."""
