"""The durable queue, and running the studies in it."""
