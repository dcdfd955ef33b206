"""Modulation, pulses, synchronisation, sensing, FEC and the channel."""
