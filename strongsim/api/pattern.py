"""The Pattern that users hold. It is the language's own, and also draws itself in a notebook."""

from collections.abc import Mapping
from typing import Any

from strongsim import language
from strongsim.planner.binder import clauses
from strongsim.planner.binder.parameters import plain_parameters


class Pattern(language.Pattern):
    def _repr_html_(self) -> str:
        from strongsim.report.notebook import pattern_html

        return pattern_html(self)


def parse(text: str, params: Mapping[str, Any] | None = None) -> Pattern:
    """The pattern that `text` describes. Raises InputError, with a caret under the place, if there is none.

    >>> pattern = parse("(a:Person)-[:knows*1..2]->(b:Person)<--(c)")
    >>> [node.name for node in pattern.nodes], pattern.diameter
    (['a', 'b', 'c'], 3)
    """
    parsed = clauses.parse(text, plain_parameters(params))
    return Pattern(parsed.nodes, parsed.edges)
