"""The coded schedule: the word is a codeword, which follows from the packet before."""
