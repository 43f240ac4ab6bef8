"""The command rrce-solve, and the flags that name an objective."""
