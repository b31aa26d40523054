"""Users' files and objects, turned into node and edge tables by one set of rules for both engines."""

from strongsim.ingest.source import Sources
from strongsim.ingest.source_files import Places, list_sources

__all__ = ["Places", "Sources", "list_sources"]
