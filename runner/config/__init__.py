"""From YAML and overrides to a checked list of cases."""
