"""Measurements of metaheur beside its peers. Run each with ``python -m benchmarks.<name>``."""
