"""The live page: a small server on loopback, built on the public API."""
