"""From YAML to a typed, checked board."""
