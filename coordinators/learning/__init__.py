"""Trained policies: their folders, and adapters to and from RL libraries."""
