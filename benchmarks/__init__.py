"""Each line is a ratio to a peer or a stated baseline in the same run. See docs/performance.md."""
