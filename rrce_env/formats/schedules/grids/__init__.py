"""Reading text files, workbooks, Parquet files and DataFrames as grids of text cells."""
