"""The driver with a process for each node, joined by ZeroMQ."""
