"""The best CE of a game whose joint actions can be listed."""
