"""What a capture holds: levels, bursts and our frames."""
