"""The presets in time, and their equation as a system for the time methods."""
