"""Runs the operators above a search, which project, filter, aggregate, sort and limit, with Arrow on both engines."""
