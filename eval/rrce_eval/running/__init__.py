"""Running an experiment's tasks, here or on workers, and storing their results."""
