"""Showing progress and results, on a terminal and in figures."""
