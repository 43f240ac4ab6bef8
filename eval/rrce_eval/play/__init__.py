"""Playing and scoring days."""
