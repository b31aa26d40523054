"""What the binders of calls and of lists ask of the binder of all values, which calls them."""

from typing import Any, Protocol

from lark import Token, Tree

from strongsim.language import expression_tree as ex
from strongsim.language.parser import PatternError
from strongsim.planner.binder.context import Context, Scope


class Binder(Protocol):
    """See `scalars.Expressions`."""

    @property
    def context(self) -> Context: ...

    @property
    def stage(self) -> int | None: ...

    def condition(self, tree: Any) -> ex.Condition: ...

    def value(self, tree: Any) -> ex.Expression: ...

    def anything(self, tree: Any) -> ex.Expression: ...

    def whole(self, tree: Any) -> ex.Field | ex.OfChain | None: ...

    def sort(self, tree: Any) -> str | None: ...

    def property(self, tree: Any, name: str) -> ex.Expression: ...

    def without_aggregates(self, further: Scope = ...) -> "Binder": ...

    def fault(self, place: Tree | Token, cause: str) -> PatternError: ...
