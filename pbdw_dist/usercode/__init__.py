"""Finding, hashing and shipping a user's problem or kernel."""
