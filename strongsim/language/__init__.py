"""The query language: its grammar, its parser, the trees that stand for a query, and their printer."""

from strongsim.language.printer import to_text
from strongsim.language.query_tree import Edge, Kind, MatchClause, Node, Pattern, Query

__all__ = ["Edge", "Kind", "MatchClause", "Node", "Pattern", "Query", "to_text"]
