"""What the three commands share: the parser, progress bars, and the flags of a scenario."""
