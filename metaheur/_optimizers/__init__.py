"""The algorithms: each is its settings, a state of plain arrays, and two compiled steps."""
