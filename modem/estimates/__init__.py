"""Predictions of goodput and errors, for `adapt` and `compare`. None of them is a result."""
