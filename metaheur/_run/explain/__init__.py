"""The steps around a result that ``explain=True`` takes, and what they show."""
