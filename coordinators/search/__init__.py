"""The first phase of RRCE: the searches for Nash equilibria to mix."""
