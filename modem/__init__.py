"""A reference modem for signal-time coding."""
