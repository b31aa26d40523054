"""What was left out, filled in or guessed while reading: counted, and told once with examples."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from strongsim.errors import InputError, list_names, printable, warn

EXAMPLES = 5

_WARNINGS = {
    "unknown_nodes": "Found no node to remove for {count} row(s)",
    "unknown_edges": "Found no edge to remove for {count} row(s)",
    "rows_without_id": "Left out {count} node row(s) whose id is empty or marked as missing",
    "rows_without_end": "Left out {count} edge row(s) with an end that is empty or marked as missing",
    "decimal_ids": "Read ids such as 2.0 as 2, as pandas writes a column of integers that has gaps",
    "bare_marks": "Read {count} unquoted mark(s) among quoted values as missing",
    "error_cells": "Read {count} cell(s) that hold a spreadsheet's error as empty",
    "renamed_properties": "Gave {count} property name(s) a suffix, since another column or attribute has the name",
    "captions": "Kept GEXF's labels as a property, since another attribute gives the nodes' kinds",
    "nested_data": "Left out {count} value(s) that are nested XML",
    "other_lists": "Read only one list of nodes and one of edges, and left out {count} more",
    "repeated_vertices": "Kept the later line of {count} vertex number(s) given twice, and left out the earlier",
    "blank_nodes": "Kept each file's blank nodes apart, with #N after them (join the files if they are one document)",
    "dangling_nodes": "Kept {count} edge end(s) without a node row as unlabelled nodes (--dangling changes that)",
    "dropped_edges": "Left out {count} edge(s) with an end that has no node row",
    "repeated_nodes": "Merged {count} node row(s) into an earlier row with the same id",
    "repeated_edges": "Collapsed {count} edge row(s) equal to another",
    "short_rows": "Filled {count} row(s) that have too few fields with empty values",
    "footer_lines": "Skipped {count} row(s) below the table as totals or notes (--no-footer keeps them)",
    "other_ends": "The usual columns do not hold the edges' ends, so others do (--src-column and --dst-column choose)",
    "other_ids": "Took the node column that holds the edges' ends for the ids (--id-column chooses)",
    "doubtful_ends": "These columns may not be the edges' ends (--src-column and --dst-column settle it)",
    "triples": "Read rows as source, type and target (if the target is second, give --dst-column 2)",
    "maybe_triples": "Took the second column for the target (if it is the type, give --type-column 2 --dst-column 3)",
    "empty_files": "Found nothing in {count} file(s) or folder(s)",
    "rounded_numbers": "Excel keeps 15 digits of a number, and {count} cell(s) have more; type such ids as text",
    "composed_accents": "Composed the accents of some labels or types, so that both ways to spell them are one",
    "graph_names": "Left out the graph name of {count} quad(s)",
    "joined_graphs": "Read a file's several graphs as one",
    "further_sections": "Read only the first network of a file, and left out its other parts",
    "other_sheets": "Left out {count} sheet(s) with neither the nodes nor the edges (FILE#Sheet reads one)",
    "shared_names": "Took the nodes' numbers for ids, since their names repeat",
    "changing_values": "Ignored the spells, and kept only the last of changing values, of {count} node(s) or edge(s)",
    "ends_by_position": "Read the edges' ends as positions in the list of nodes, since they are not its ids",
    "unsaid_direction": "Read the links as directed, since the file does not say (--undirected reads them both ways)",
    "two_sided_matrices": "Read a bipartite graph or an oblong matrix as edges from row:1, ... to column:1, ...",
    "unlisted_nodes": "Left out any nodes without an entry, since the matrix is so large",
    "wrong_counts": "Read all edges of {count} file(s), which are more than their first lines say",
    "title_lines": "Skipped {count} line(s) above the table (--skip-rows changes that)",
    "repeated_headers": "Skipped {count} row(s) that repeat the header",
    "marked_comments": "Skipped {count} line(s) as comments (--comment none reads them as rows)",
    "marked_rows": "Read {count} line(s) that start with # or % as rows (--comment skips them)",
    "windows_1252": "Read {count} file(s) that are not UTF-8 as Windows-1252 (--encoding changes that)",
}


@dataclass
class Tally:
    counts: dict[str, int] = field(default_factory=dict)
    examples: dict[str, list[str]] = field(default_factory=dict)
    missing: dict[str, int] = field(default_factory=dict)
    doubtful_ids: set[str] = field(default_factory=set)  # of the rows that were left out for a mark, or as a footer

    def add(self, kind: str, count: int, examples: Iterable[object] = ()) -> None:
        if count < 0:
            raise RuntimeError(f"The count of {kind} is {count:,}. This is a fault in strongsim.")
        if count:
            self.counts[kind] = self.counts.get(kind, 0) + int(count)
            known = self.examples.setdefault(kind, [])
            spelled = (str(example)[:200] for example in islice(examples, 2 * EXAMPLES))
            known += islice((example for example in spelled if example not in known), EXAMPLES - len(known))

    def expect(self, name: str, rows: int) -> None:
        """Adds the rows that a file says it has, or takes off those that were found."""
        self.missing[printable(name)] = self.missing.get(printable(name), 0) + rows

    def update(self, later: "Tally") -> None:
        self.doubtful_ids |= later.doubtful_ids
        for name, rows in later.missing.items():
            self.expect(name, rows)
        for kind, count in later.counts.items():
            self.add(kind, count, later.examples[kind])

    def check_complete(self) -> None:
        """Refuses a file that has fewer rows than it says."""
        for name, rows in self.missing.items():
            if rows > 0:
                raise InputError(
                    f"{name} is cut off: it has {rows:,} edge(s) fewer than its first lines say. "
                    "Copy it again, or mend that count."
                )

    def report(self) -> dict[str, Any]:
        """Warns of each kind, and returns the counts for the manifest, which must quote no rows."""
        wrong = [name for name, rows in self.missing.items() if rows]
        self.add("wrong_counts", len(wrong), wrong)
        kinds = [kind for kind in _WARNINGS if kind in self.counts]
        for kind in kinds:
            examples = self.examples[kind]
            shown = list_names(f"'{example}'" for example in examples)
            lead = ", such as " if len(examples) < self.counts[kind] else ": "
            warn(_WARNINGS[kind].format(count=f"{self.counts[kind]:,}") + (f"{lead}{shown}." if examples else "."))
        return {kind: {"count": self.counts[kind]} for kind in kinds}
