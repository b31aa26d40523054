"""What both engines share of `find`: its plan, the order of extension, the search, and the shaping of its rows."""
