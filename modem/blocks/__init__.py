"""The nodes and the channel as objects that take arrays. They are those that the commands run."""
