"""A pattern in the t/v/e form of the subgraph-matching benchmarks.

After a line `t`, each line is `v NUMBER LABEL [DEGREE]` or `e NUMBER NUMBER [TYPE]`. Edges have no direction.
"""

import re

from strongsim.language.parser import check_connected, check_text, fault
from strongsim.language.query_tree import MAX_EDGES, MAX_NODES, Edge, Kind, Node, Pattern


def is_numbered(text: str) -> bool:
    return bool(re.match(r"[\s\ufeff]*t[ \t][^()\n]*\n\s*v[ \t]", text))


def read(text: str) -> Pattern:
    """
    >>> from strongsim.language import to_text
    >>> to_text(read("t 2 1\\nv 0 8 1\\nv 1 38 1\\ne 0 1"))
    '(v0:`8`)--(v1:`38`)'
    """
    check_text(text)
    nodes, edges, places, positions = list[Node](), list[Edge](), list[int](), dict[str, int]()
    for line in list(re.finditer(r"[^\s\ufeff][^\r\n]*", text))[1:]:
        match line[0].split():
            case ["v", number, label, *rest] if len(rest) < 2 and number not in positions:
                positions[number] = len(nodes)
                nodes.append(Node(f"v{number}", ((label,),)))
                places.append(line.start())
            case ["e", src, dst, *types] if len(types) < 2 and {src, dst} <= positions.keys():
                edges.append(Edge(positions[src], positions[dst], Kind(tuple(types), either=True)))
            case ["t", "#", "-1"]:  # how some writers end a file
                pass
            case ["t", *_]:
                raise fault(text, line.start(), "A second pattern starts here. Give each a file of its own")
            case _:
                cause = (
                    "Expected 'v NUMBER LABEL' for a new node, or 'e NUMBER NUMBER' between two that are listed above"
                )
                raise fault(text, line.start(), cause)
        if len(nodes) > MAX_NODES or len(edges) > MAX_EDGES:
            raise fault(text, line.start(), f"The pattern passes the limit of {MAX_NODES} nodes or {MAX_EDGES} edges")
    check_connected(text, pattern := Pattern(tuple(nodes), tuple(edges)), places)
    return pattern
