"""Text files, workbooks, Parquet files and DataFrames, each as a grid of text cells."""
