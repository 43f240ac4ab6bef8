"""The parts of a planner: estimates of the costs to come, and prices from the ledger."""
