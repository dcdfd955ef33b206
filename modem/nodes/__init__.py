"""Source, relay and destination as stream transformers, and the frame layout."""
