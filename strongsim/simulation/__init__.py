"""What a match is, for both engines: options, the plan, the filter, centers, the union and the rows."""
