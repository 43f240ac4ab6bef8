"""From a table of flights to a scenario's days."""
