"""The one simulator, its traffic, and the spaces and features that the envs share."""
