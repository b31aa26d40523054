"""What an update does to a graph, and what has changed between two results. Both engines use it."""
