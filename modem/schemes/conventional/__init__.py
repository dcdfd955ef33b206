"""The baseline: the source's burst, then the relay's, each behind its own preamble."""
