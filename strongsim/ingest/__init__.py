"""Users' files and objects, turned into node and edge tables by one set of rules for both engines."""

from strongsim.ingest.source import Sources
from strongsim.ingest.source_files import InputAccess, list_sources

__all__ = ["InputAccess", "Sources", "list_sources"]
