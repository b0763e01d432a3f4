"""Fuzzing of our own parsers. See `__main__`."""
