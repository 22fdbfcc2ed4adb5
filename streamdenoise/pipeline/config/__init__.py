"""From a preset, a YAML file or a mapping to a checked config."""
