"""The parts of a planner: the optimum of small airports, matchings, and prices from the ledger."""
