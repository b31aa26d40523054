"""A graph as numbered tables: their catalog, and the Parquet fragments that hold them."""
