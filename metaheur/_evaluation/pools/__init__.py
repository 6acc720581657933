"""Workers of each kind, behind the one interface of `pool.py`."""
