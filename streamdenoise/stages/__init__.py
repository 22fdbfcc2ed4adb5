"""The stages of a chain, one a file, each named as it is in YAML."""
