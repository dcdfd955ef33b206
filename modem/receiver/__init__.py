"""The receiver for frames that have arrived whole."""
