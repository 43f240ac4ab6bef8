"""The experiment of Im et al., for `rrce-eval paper`."""
