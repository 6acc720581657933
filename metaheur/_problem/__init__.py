"""What is asked: checked once, and turned into one internal form, the `Task`."""
