"""Scoring users' RL models behind the wrappers of their training."""
