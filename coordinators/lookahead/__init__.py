"""What a planner weighs: the costs to come, and the prices that the ledger sets."""
