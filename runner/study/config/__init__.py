"""What study files and overrides say."""
