"""Finding the columns that improve the master, or proving that there are none."""
