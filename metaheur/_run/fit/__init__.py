"""The differences around the result of a fit, and what they show."""
