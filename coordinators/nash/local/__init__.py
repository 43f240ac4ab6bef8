"""Pure equilibria by local search, for games with too many joint actions to list them."""
