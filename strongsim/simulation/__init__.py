"""The steps of `match` after the filter, for both engines: centers, screening, balls, union and ranking."""
