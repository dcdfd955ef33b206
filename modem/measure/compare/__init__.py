"""The best signal-time link against the best conventional one."""
