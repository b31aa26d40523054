"""Turns a parse tree into a Query: it resolves each name in its scope, and refuses what makes no sense."""
