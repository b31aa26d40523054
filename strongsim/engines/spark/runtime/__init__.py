"""Working with Spark at all: the session, its files, scratch space, and tables on the move."""
