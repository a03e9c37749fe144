"""One run of one study: its stages, and the tasks that it sends."""
