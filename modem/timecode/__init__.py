"""The time code."""
