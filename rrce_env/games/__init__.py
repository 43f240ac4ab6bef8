"""Matrix games, all in costs."""
