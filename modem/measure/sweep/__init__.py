"""Sweeps: error rates and goodput against SNR, resumable and the same on any number of workers."""
