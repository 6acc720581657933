"""A run: the budget, the best point, evaluation, stop rules and checkpoints."""
