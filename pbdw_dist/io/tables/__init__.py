"""Delimited text and spreadsheets, and the sensor lists and readings in them."""
