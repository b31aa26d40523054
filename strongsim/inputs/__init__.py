"""Users' files and objects, turned into node and edge tables by one set of rules for both engines.

finding     what the arguments name: files, parts of folders, tables and graph objects (objects)
readers     how to read each: its dialect (sniffing), which column is which (columns), its rows (delimited, json_lines)
pieces      any run of rows in one canonical form, with a profile of what was seen (values, tally)
merging     pieces to distinct nodes and sorted, distinct edges
building    all of that in one process, to a graph's numbered tables
"""

from strongsim.inputs.finding import Sources, sources

__all__ = ["Sources", "sources"]
