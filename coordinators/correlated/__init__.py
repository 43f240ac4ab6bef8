"""The best lottery: the master LP, the searches for its columns, and the other programs."""
