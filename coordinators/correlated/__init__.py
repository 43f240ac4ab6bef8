"""The best lottery: the master LP, its columns and their pricing, and the other programs."""
