"""Which column is which: by the flags, or else by the usual names."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from strongsim.errors import InputError, list_names, printable
from strongsim.expressions.values import stored_lists
from strongsim.expressions.values.meanings import NUMBER, STRING, TIME
from strongsim.ingest import cell_shapes
from strongsim.ingest.end_names import end_pairs, is_identifying
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source

ROLES = {"nodes": ("id", "label"), "edges": ("src", "dst", "type", "src_label", "dst_label")}

_LONGEST_NAME = 1000  # any cell may be taken for a name, and one of megabytes is slow to look at
_PAIRS = [
    ("src", "dst"), ("source", "target"), ("from", "to"), ("src", "dest"), ("source", "destination"),
    ("origin", "destination"), ("origin", "dest"), ("src", "tgt"), ("src", "trg"), ("head", "tail"),
    ("subject", "object"), ("start", "end"), ("node1", "node2"), ("id1", "id2"), ("u", "v"),
    ("vertex1", "vertex2"),
]  # fmt: skip
_LONE_PAIRS = {"user item", "user friend", "package dependency"}
# For each role, its names without case and punctuation. A name in an earlier group wins.
_USUAL = {
    "id": ["id", "nodeid|vertexid|vid", "node|vertex", "key|identifier|uid|uuid", "name|nodename"],
    "label": ["labels?", "labelv|(node|vertex)labels?", "(node)?type|kind|class|category|group"],
    "src": [f"({'|'.join(src for src, _ in pairs)})(node|vertex)?(id)?" for pairs in (_PAIRS[:3], _PAIRS)],
    "dst": [f"({'|'.join(dst for _, dst in pairs)})(node|vertex)?(id)?" for pairs in (_PAIRS[:3], _PAIRS)],
    "type": ["type", "(edge|rel|relation|relationship)type|edgelabel|labele|relationship|relation|predicate", "label"],
    "src_label": ["(src|source|from)label"],
    "dst_label": ["(dst|target|to)label"],
}
# Neo4j's and Gremlin's names, which win over all of those.
_RESERVED = {
    "id": ":id|~id",
    "label": ":label|~label",
    "src": ":start_id|~from",
    "dst": ":end_id|~to",
    "type": ":type|~label",
}
_DECLARED = re.compile(
    r"(?P<name>.*?)(?P<kind>:(id|start_id|end_id|label|type|ignore|string|char|int|long|short|byte|float|double|bool"
    r"|boolean|date|datetime|localdatetime|time|localtime|duration|point|rdf-string))(\((?P<space>.*)\))?(?P<many>\[\])?(\{.*\})?",
    re.IGNORECASE,
)
TEXT = "text"  # which keeps a column from being stored as numbers, but not from meaning them
# Neo4j's types. Other formats that declare types put these after their columns' names too.
_DECLARATIONS = {
    **dict.fromkeys(("string", "char", "id"), TEXT),
    **dict.fromkeys(("int", "long", "short", "byte", "float", "double"), NUMBER),
    **dict.fromkeys(("date", "datetime", "localdatetime", "time", "localtime"), TIME),
    "rdf-string": STRING,
}
_LIST_DECLARATIONS = {
    **dict.fromkeys(("int", "long", "short", "byte"), stored_lists.INTEGERS),
    **dict.fromkeys(("float", "double"), stored_lists.FLOATS),
    **dict.fromkeys(("bool", "boolean"), stored_lists.TRUTHS),
}


@dataclass(frozen=True)
class ColumnRoles:
    roles: dict[str, str]  # the column for each of ROLES that has one
    label_separator: str = ""
    spaces: dict[str, str] = field(default_factory=dict)  # for id, src and dst: Neo4j's id space
    direction: str | None = None  # Gephi's column of Directed and Undirected
    spent: frozenset[str] = frozenset()  # the columns that are not also properties

    def __str__(self) -> str:
        return ", ".join(f"{role.replace('_', ' ')} = {printable(name)}" for role, name in self.roles.items())


def roles_in(description: str) -> dict[str, str]:
    """The roles in a catalog's description of a source, which begins with the text of its `ColumnRoles`.

    >>> roles_in("src = payer, dst = paid, in full, src label = kind, both ways")
    {'src': 'payer', 'dst': 'paid, in full', 'src_label': 'kind'}
    """
    role = "|".join(each.replace("_", " ") for roles in ROLES.values() for each in roles)
    pairs = re.findall(rf"(?:^|, )({role}) = (.*?)(?=, (?:{role}) = |(?:, no labels|, both ways)?$)", description)
    return {each.replace(" ", "_"): name for each, name in pairs}


def choose_columns(
    source: Source, sample: pa.Table, reading: Reading, has_header: bool, barred: Collection[str]
) -> ColumnRoles:
    """The `barred` columns take no role, unless a flag gives them one."""
    names = sample.column_names
    roles = dict(source.roles)
    for role in ROLES[source.table]:
        if (wanted := getattr(reading, f"{role}_column")) is not None:
            roles[role] = _find_flagged(source, names, role, wanted)
    direction = next((name for name in names if source.table == "edges" and is_direction(name, sample)), None)
    if has_header and {*roles.values(), *barred}.isdisjoint((together := _as_a_set(names, source)).values()):
        roles = together | roles
    free = [name for name in names if name not in (*roles.values(), direction, *barred)]
    if has_header and source.table == "edges" and roles.keys().isdisjoint(("src", "dst")):
        roles |= _ends_by_words(source, sample, free)
        free = [name for name in free if name not in roles.values()]
    roles = _by_name(source, free, roles) if has_header else _by_position(source, sample, free, roles)
    for role in ("id",) if source.table == "nodes" else ("src", "dst"):
        if role not in roles:
            apart = ", apart from those that are properties in the graph" if source.updates and barred else ""
            raise _refusal(source, names, role, f"has no column with a usual name for the {role}{apart}")
    if "src" in roles and roles["src"] == roles["dst"]:
        raise _refusal(source, names, "dst", "cannot have one column for both ends")

    separator = reading.label_separator
    if separator is None:
        separator = ";" if re.fullmatch(".*:label|~label|labels", roles.get("label", ""), re.IGNORECASE) else ""
        labels = sample[roles["label"]].drop_null()[:100].to_pylist() if separator and roles["label"] in names else []
        separator = ":" if any(labels) and all(str(each)[:1] in ":" for each in labels) else separator  # as APOC writes
        if roles.get("label") == "category" and "category" in names:  # as KGX writes them
            categories = sample["category"].drop_null()[:100].to_pylist()
            separator = "|" if any(str(each).startswith("biolink:") for each in categories) else separator
    declared = {role: _parse_declaration(name) for role, name in roles.items()}
    spent = {name for role, name in roles.items() if not has_header or not _has_own_name(role, name)}
    return ColumnRoles(
        {role: roles[role] for role in ROLES[source.table] if role in roles},
        separator,
        {role: found["space"] for role, found in declared.items() if found and found["space"]},
        direction,
        frozenset(spent | {name for name in names if name == direction or name.lower().endswith(":ignore")}),
    )


def property_name(column: str) -> tuple[str, str | None]:
    """A column's name without the type that follows it, and what that type declares: text, or a hint.

    >>> property_name("runways:int"), property_name("zip:String"), property_name("city")
    (('runways', 'number'), ('zip', 'text'), ('city', None))
    """
    if not (found := _parse_declaration(column)) or not found["name"]:
        return column.removeprefix("~"), None
    kind = found["kind"].lower()[1:]
    return found["name"], _LIST_DECLARATIONS.get(kind, stored_lists.TEXTS) if found["many"] else _DECLARATIONS.get(kind)


def known_roles(cells: Sequence[str], source: Source, reading: Reading) -> set[str]:
    """The roles that these cells would name if they were a header."""
    known = set(_as_a_set(cells, source))
    if source.table == "edges" and end_pairs(cells):
        known |= {"src", "dst"}
    for role in ROLES[source.table]:
        wanted = getattr(reading, f"{role}_column")
        flagged = isinstance(wanted, str) and not wanted.isdigit() and _find_named(cells, wanted)
        is_known = flagged or as_imported(cells, source, role)
        if is_known or find_by_usual_name(cells, role) or _of_type(cells, source.types.get(role)):
            known.add(role)
    return known


def as_imported(names: Sequence[str], source: Source, role: str) -> set[str]:
    """In a table of changes, the columns that had this role in the graph's own tables."""
    known = source.updates.columns(role, source.types) if source.updates else []
    return {name for each in known for name in _find_named(names, each) or _find_named(names, property_name(each)[0])}


def distinct_names(names: Sequence[str]) -> list[str]:
    """A header in which every column has a name of its own."""
    distinct: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        name = name.strip() or f"column{position}"
        while name in distinct:
            name += f" ({position})"
        distinct[name] = None
    return list(distinct)


def _parse_declaration(name: str) -> re.Match[str] | None:
    return _DECLARED.fullmatch(name) if len(name) <= _LONGEST_NAME else None


def _find_flagged(source: Source, names: list[str], role: str, wanted: str | int) -> str:
    if isinstance(wanted, str) and (found := _find_named(names, wanted)):
        return _choose_one(source, names, role, found)
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise _refusal(source, names, role, f"has no column {printable(wanted)}")


def _by_position(source: Source, sample: pa.Table, free: list[str], roles: dict[str, str]) -> dict[str, str]:
    wanted = ["src", "dst"] if source.table == "edges" else ["id"] if source.types else ["id", "label"]
    if sample.num_columns == 3 and source.table == "edges" and not source.types and free:
        third = sample[free[-1]].drop_null().to_pylist()
        if any(third) and not any(re.match(r"[-+.]?\d|\{", str(value)) for value in third):
            wanted.append("type")
    return dict(zip([role for role in wanted if role not in roles], free, strict=False)) | roles


def _by_name(source: Source, free: list[str], roles: dict[str, str]) -> dict[str, str]:
    names = [*roles.values(), *free]
    for role in ROLES[source.table]:
        if role in roles or (role.endswith("_label") and not source.names_nodes):
            continue
        found = find_by_usual_name(free, role)
        if role in ("label", "type") and (source.types.keys() & {"id", "type"}):
            found = _find_reserved(free, role)  # the argument has named it
        elif role in source.types and not _find_reserved(free, role) and not _find_matching(free, _USUAL[role][0]):
            found = _of_type(free, source.types[role])[:1] or (found if role != "id" else []) or free[:1]
        elif role in ("src", "dst") and not _find_reserved(free, role):
            found = _with_partner(role, found, free, names, roles)
        elif role == "type" and "predicate" in found and roles.get("src") == "subject":
            found = ["predicate"]  # KGX keeps the source's own word for it in `relation`
        if found:
            roles[role] = _choose_one(source, names, role, found)
            free = [name for name in free if name != roles[role]]
    return roles


def _ends_by_words(source: Source, sample: pa.Table, free: list[str]) -> dict[str, str]:
    """The ends, where neither usual names nor the table's node types give both."""
    is_usual = find_by_usual_name(free, "src") and (find_by_usual_name(free, "dst") or _find_reserved(free, "src"))
    if is_usual or any(_of_type(free, source.types.get(end)) for end in ("src", "dst")):
        return {}

    def may_be_ends(pair: tuple[str, str]) -> bool:
        if any(_holds_measures(sample[name]) for name in pair):
            return False
        earlier = [name for name in free[: min(map(free.index, pair))] if not _holds_measures(sample[name])]
        src, dst = ({str(cell) for cell in sample[name].drop_null().to_pylist()} for name in pair)
        are_amounts = cell_shapes.most_match(cell_shapes.NUMBER, src | dst) and not src & dst
        return is_identifying(*pair) or (len(earlier) < 2 and not (are_amounts and len(free) > 3))

    for group in end_pairs(free):
        pairs = list(filter(may_be_ends, group))
        if len(pairs) > 1:
            _choose_one(source, sample.column_names, "src", [src for src, _ in pairs])
        if pairs:
            return dict(zip(("src", "dst"), pairs[0], strict=True))
    return {}


def _holds_measures(column: pa.ChunkedArray) -> bool:
    cells = {str(cell)[:_LONGEST_NAME] for cell in column.drop_null()[:100].to_pylist()} - {""}
    is_whole = pa.types.is_floating(column.type) and all(cell.endswith(".0") for cell in cells)
    are_amounts = cell_shapes.most_match(cell_shapes.AMOUNT, cells) and not is_whole
    return are_amounts or cell_shapes.most_match(cell_shapes.TIME, cells)


def _with_partner(role: str, found: list[str], free: list[str], names: list[str], roles: dict[str, str]) -> list[str]:
    """Beside `head` and `tail`, a lone `source` says where a row comes from."""
    if paired := [name for name in found if _has_partner(name, names)]:
        return paired
    other = "dst" if role == "src" else "src"
    others = [roles[other]] if other in roles else find_by_usual_name(free, other)
    # The other end may have a name that only a flag could give, such as node_id_end.
    is_sure = other not in roles or [role] == list(map(plain_name, found))
    groups = (_find_matching(free, _USUAL[role][-1]), [] if is_sure else free)
    return next(filter(None, ([name for name in group if _has_partner(name, others)] for group in groups)), found)


def _as_a_set(names: Sequence[str], source: Source) -> dict[str, str]:
    """Names that tell roles only together: three letters, or two words that are the whole header."""
    if source.table != "edges":
        return {}
    if len(names) > 2 and "".join(names[:3]).lower() in ("hrt", "spo"):
        return dict(zip(("src", "type", "dst"), names, strict=False))
    is_pair = " ".join(map(plain_name, names)) in _LONE_PAIRS
    return dict(zip(("src", "dst"), names, strict=True)) if is_pair else {}


def find_by_usual_name(names: Sequence[str], role: str) -> list[str]:
    groups = (_find_matching(names, spelling) for spelling in _USUAL[role])
    return _find_reserved(names, role) or next(filter(None, groups), [])


def _find_reserved(names: Sequence[str], role: str) -> list[str]:
    kinds = {name: found["kind"] if (found := _parse_declaration(name)) else name for name in names}
    return [name for name in names if kinds[name].lower() in _RESERVED.get(role, "?").split("|")]


def _of_type(names: Sequence[str], node_type: str | None) -> list[str]:
    """Names such as Person.id, person_id and Person1Id."""
    return _find_matching(names, rf"{re.escape(plain_name(node_type))}\d?(id)?\d?") if node_type else []


def _find_named(names: Sequence[str], wanted: str) -> list[str]:
    loosely = [
        name for name in names if wanted.strip().casefold() in (name.casefold(), property_name(name)[0].casefold())
    ]
    return [wanted] if wanted in names else loosely


def _find_matching(names: Sequence[str], spelling: str) -> list[str]:
    return [name for name in names if re.fullmatch(spelling, plain_name(name))]


def plain_name(name: str) -> str:
    return re.sub(r" \(\d+\)$|[\W_]", "", property_name(name)[0][:_LONGEST_NAME].casefold())


def _has_partner(name: str, names: list[str]) -> bool:
    others = {plain_name(name).replace(one, other, 1) for pair in _PAIRS for one, other in (pair, pair[::-1])}
    return any(plain_name(each) in others - {plain_name(name)} for each in names)


def _has_own_name(role: str, name: str) -> bool:
    return role in ("id", "label", "type") and plain_name(name) not in (role, f"{role}s")


def is_direction(name: str, sample: pa.Table) -> bool:
    if plain_name(name) != "type":
        return False
    values = {str(value).lower() for value in sample[name].to_pylist() if value}
    return bool(values) and values <= {"directed", "undirected"}


def _choose_one(source: Source, names: list[str], role: str, found: list[str]) -> str:
    if len(found) > 1:
        raise _refusal(source, names, role, f"has several columns that could be the {role} ({list_names(found)})")
    return found[0]


def _refusal(source: Source, names: list[str], role: str, problem: str) -> InputError:
    return InputError(
        f"{printable(source.name)} {problem}. Its columns are: {list_names(names)}. "
        f"Choose one with --{role.replace('_', '-')}-column, by name or by position from 1."
    )
