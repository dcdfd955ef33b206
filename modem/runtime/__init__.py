"""Drivers of the nodes: three processes, one process, and replay."""
