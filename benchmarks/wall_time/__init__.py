"""The wall time to reach a given quality, for us and for the fastest peers."""
