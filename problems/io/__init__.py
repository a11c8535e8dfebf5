"""Users' files. All text is decoded by `text`, and all numbers are read by `tables`."""
