"""The pattern language: its grammar, its values, and what can be done with a pattern before it meets a graph."""

from strongsim.pattern.minimising import minimise
from strongsim.pattern.model import Edge, Kind, MatchClause, Node, Pattern, Query
from strongsim.pattern.parsing import parse, parse_query
from strongsim.pattern.printing import to_text

__all__ = ["Edge", "Kind", "MatchClause", "Node", "Pattern", "Query", "minimise", "parse", "parse_query", "to_text"]
