"""The code that runs an experiment's tasks, here or on workers, and stores their results."""
