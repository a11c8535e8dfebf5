"""Text as people save it: its encoding, its separators and its numbers."""
