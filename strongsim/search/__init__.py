"""The search of `find`, for both engines: its plan, the order of nodes, extension, backjumping and counting."""
