"""Users' functions: loading, checking and fingerprinting them."""
