"""The source, the relay, the destination and the channels, as stream transformers."""
