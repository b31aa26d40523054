"""How a graph is to be split into fragments."""

from dataclasses import dataclass

import partitioners
from strongsim.errors import InputError, list_names, printable
from strongsim.store.catalog import Property


@dataclass(frozen=True)
class Splitting:
    """How to split a graph. None stands for what the user left open."""

    asked_method: str | None = None
    asked_fragments: int | None = None
    column: str | None = None  # the node column that gives the fragments, by the user's name for it

    @property
    def method(self) -> str:
        return self.asked_method or partitioners.DEFAULT

    @property
    def needs_spark(self) -> bool:
        return self.column is None and partitioners.named(self.method).needs_spark

    def fragments(self, edge_count: int) -> int:
        return self.asked_fragments or partitioners.default_fragments(edge_count)

    def partitioner(self, node_properties: list[Property]) -> partitioners.Partitioner:
        if self.column is None:
            return partitioners.named(self.method)
        stored = {"id": "id", "label": "label_set"} | {each.name: each.column for each in node_properties}
        if self.column not in stored:
            raise InputError(
                f"--fragment-column: the nodes have no {printable(self.column)}, only {list_names(stored)}."
            )
        return partitioners.named(self.method, stored[self.column], self.column)
