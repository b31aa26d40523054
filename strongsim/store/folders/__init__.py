"""Paths and file systems, and how a folder is published whole or not at all."""
