"""Sensors' readings: logs, arrays and probe files, whole or as they grow."""
