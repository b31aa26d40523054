"""Compiled functions over plain arrays. Nothing here knows of Spark or Arrow."""
