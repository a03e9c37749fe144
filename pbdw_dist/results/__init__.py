"""Queries on a stored study that return small tables, fields and estimators."""
