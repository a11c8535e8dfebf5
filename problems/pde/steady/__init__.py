"""The steady presets, and how they are solved."""
