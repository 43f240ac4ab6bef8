"""Trained policies, which run in numpy."""
