"""The tables of `match` and the rows of `find`, in memory and in Parquet."""
