"""From a study to its checked cases."""
