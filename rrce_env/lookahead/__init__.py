"""Estimates of the delay to come, which the planners and `RunwayGame.ahead` share."""
