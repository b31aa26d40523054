"""Users' files and objects, turned into node and edge tables by one set of rules for both engines.

finding     what the arguments name: files, parts of folders, tables and graph objects (objects), each a source
sampling    what one holds: its format and tables (formats), their dialect (sniffing), and their first rows
opening     how to read them all: which column is which (columns), with each guess held against the rows (checking)
readers     their rows (delimited, footers, json_lines)
pieces      any run of rows in one canonical form, with a profile of what was seen (values, tally)
schema      the one type of each column, once all profiles are in (column_types)
merging     pieces to distinct nodes, and to sorted edges (duplicates) with a second row if undirected (mirrors)
building    all of that in one process, to a graph's numbered tables
"""

from strongsim.ingest.source import Sources
from strongsim.ingest.source_files import list_sources

__all__ = ["Sources", "list_sources"]
