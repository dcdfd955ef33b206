"""What all schemes share: listening for a preamble, runs of symbols, packets and channels."""
