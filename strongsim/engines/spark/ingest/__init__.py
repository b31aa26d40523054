"""From users' files to a store, on Spark."""
