"""Scenario files: from text to a checked description of a team."""
