"""Scenarios: the settings of a link, and the TOML files that hold them."""
