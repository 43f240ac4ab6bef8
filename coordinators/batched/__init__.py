"""Deciding many days at once: the base class, its rounds, and the dispatch rules."""
