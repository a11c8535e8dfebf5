"""What the steady presets and those in time share: their keys, probes and statement."""
