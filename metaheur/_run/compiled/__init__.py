"""Shortcuts through compiled code. Each gives what the engine would, with the same kernels."""
