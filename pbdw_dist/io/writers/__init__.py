"""Estimated fields as files."""
