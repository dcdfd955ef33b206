"""A file or test data as packets, and back."""
