"""The standard suite: six tasks, one score, and its report."""
