"""rrce-solve, and what all three commands share."""
