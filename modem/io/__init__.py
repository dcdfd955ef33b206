"""ZeroMQ streams and capture files."""
