"""What the searches for equilibria and for lotteries share."""
