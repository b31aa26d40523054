"""A query runs as *parts*. Each has one source, and the operators between that and the next source or the result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from strongsim.expressions.evaluator import Evaluator
from strongsim.expressions.values.column import Column, Values
from strongsim.language import expression_tree as ex
from strongsim.operators.physical_plan import PhysicalPlan
from strongsim.operators.pipeline import Limits, Pipeline
from strongsim.operators.steps import Slice, Step
from strongsim.planner import logical
from strongsim.planner.options import MAX_ROWS
from strongsim.planner.properties import Operand


@dataclass(frozen=True)
class Part:
    tree: logical.Project  # the logical plan, after its rewrites
    physical: PhysicalPlan
    operands: dict[ex.Field, Operand]  # for all that conditions and columns read
    no_rows: pa.Table  # with its columns, whose types are those of a trial run
    max_rows: int
    is_result: bool
    inputs: tuple["Part", ...]  # the parts whose rows its source takes

    @property
    def source(self) -> logical.Source:
        return logical.get_source(self.tree)

    @property
    def stops_at(self) -> int | None:
        """The rows after which the source may end."""
        return cut.end if isinstance(cut := self.physical.steps[0], Slice) else None

    @property
    def is_plain(self) -> bool:
        """Whether each row is made of one of the source's, as it comes."""
        return len(self.physical.steps) == 1

    @property
    def held_rows(self) -> int:
        """The limit on a step's own tables. A low --max-rows is meant for the result, and does not lower it."""
        return max(self.max_rows, MAX_ROWS)

    @property
    def most_rows(self) -> int:
        return self.max_rows if self.is_result else self.held_rows

    @property
    def origins(self) -> dict[str, dict[str, str] | None]:
        """For each column that is a property of one node or edge, whose it is and how it is stored."""
        return {
            name: {"of": value.owner, "column": self.operands[value].column} if isinstance(value, ex.Field) else None
            for name, value in self.tree.items.items()
        }

    def walk(self) -> Iterator["Part"]:
        """All parts that it needs, in the order in which they start, and then itself."""
        for each in self.inputs:
            yield from each.walk()
        yield self

    def evaluator(self, rows: pa.Table) -> Evaluator:
        """For the rows of an input, or of one of its own steps."""
        return self.physical.evaluator(self.like, rows)

    def like(self, field: ex.Field, column: Column) -> Values:
        return self.operands[field].decoded_values(column)

    def pipeline(self, steps: Sequence[Step], is_last: bool, of_source: bool = False, **limits: Any) -> Pipeline:
        """Runs some of the physical plan's steps. If they are the last, their rows are the part's."""
        own: dict[str, Any] = {
            "result_rows": self.most_rows if is_last else self.held_rows,
            "is_result": self.is_result,
        }
        enough = self.stops_at if of_source else None
        return Pipeline(steps, partial(Part.evaluator, self), Limits(held_rows=self.held_rows, **own | limits), enough)


def describe_parts(part: Part) -> Iterator[str]:
    """A line for each operator, with its inputs indented below it."""
    lines = list(logical.describe_operators(part.tree))
    lines = lines if part.is_result else [line[2:] for line in lines[1:]]  # whose columns have no names of the user's
    yield from lines
    for each in part.inputs:
        yield from ("  " * len(lines) + line for line in describe_parts(each))
