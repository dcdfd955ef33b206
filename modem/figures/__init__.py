"""Every plot, and their one style."""
