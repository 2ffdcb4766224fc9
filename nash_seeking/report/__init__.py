"""Runs as figures, as an offline page and in words."""
