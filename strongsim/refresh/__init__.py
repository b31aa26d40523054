"""`--since`: a new result from an earlier one. An engine evaluates only the centers that an update has reached."""
