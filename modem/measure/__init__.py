"""Error counting, sweeps and plots."""
