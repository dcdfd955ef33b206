"""ZeroMQ streams, pipes and capture files."""
