// A result of `find` as a listing. list.js says what that is, and detail.js what a subgraph is.

const VALUES_IN_A_CAPTION = 3;

function listRows({ rows, columns, chosen }) {
  const entries = rows.map(([row, change, ...cells], place) => ({
    key: row === null ? `${change} ${place}` : `${row}`,
    change,
    title: row === null ? "A row" : `Row ${row}`,
    cells: [`${row ?? ""}`, ...cells.map(cellText)],
    furtherText: () => "",
    subgraph: () => subgraphOfRow(cells),
  }));
  const roleOf = (column) => contents.pattern.nodes.findIndex((node) => idColumn(node) === column);
  const heads = columns.map((name, column) => (roleOf(column) < 0 ? { name } : { name, role: roleOf(column) }));
  return { noun: ["row", "rows"], columns: [{ name: "Row" }, ...heads], entries, sortedBy: 0, chosen: `${chosen}` };
}

/** A cell is text, or a list along a chain. An item of that is text, or pairs of a name and a value. */
function cellText(cell) {
  const itemText = (item) => (Array.isArray(item) ? `{${item.map((pair) => pair.join(": ")).join(", ")}}` : item);
  return Array.isArray(cell) ? `[${cell.map(itemText).join(", ")}]` : cell;
}

const idColumn = (node) => node.columns.find(([, property]) => property === "id")?.[0];

/** The pattern with a row's values. Where the row has a list along a chain, each step of the chain is drawn. */
function subgraphOfRow(cells) {
  const { pattern, chains } = contents;
  const valuesOf = (part) => part.columns.map(([column, property]) => [property, cells[column]]).filter(([, cell]) => cell);
  const ids = pattern.nodes.map((node) => cells[idColumn(node)]);
  const steps = stepsOfChains(chains, cells, ids);

  const nodes = new Map(); // by id, or else by what else tells a node from the others
  function place(id, otherKey, properties = []) {
    const key = id ? `id ${id}` : otherKey;
    if (!nodes.has(key)) nodes.set(key, { place: nodes.size, id: id ?? "", name: id ?? "", roles: [], properties: [] });
    const node = nodes.get(key);
    node.properties = [...new Map([...node.properties, ...properties])];
    return node;
  }
  // An empty id is that of an OPTIONAL MATCH which found nothing.
  const named = pattern.nodes.map((node, role) => ids[role] !== "" && place(ids[role], role, valuesOf(node).filter(([name]) => name !== "id")));
  named.forEach((node, role) => node && node.roles.push(role));
  const end = ({ role, id, key, values }) => (role === undefined ? place(id, key, values) : place(ids[role], role, values)).place;

  const edges = [];
  pattern.edges.forEach((edge, e) => {
    const own = steps.filter((step) => step.edges[0] === e);
    if (!steps.some((step) => step.edges.includes(e)) && named[edge.source] && named[edge.target]) {
      own.push({ from: { role: edge.source }, to: { role: edge.target }, either: edge.either, path: edge.path, edges: [e], values: [] });
    }
    for (const step of own.filter((each) => each.from)) {
      const [name, values] = step.edges.length > 1 ? ["", step.values] : [edge.name, [...valuesOf(edge), ...step.values]];
      const type = values.find(([key]) => key === "type")?.[1] ?? "";
      const others = [...new Map(values)].filter(([key]) => key !== "type");
      const heading = step.path || !edge.path ? (type ? `${name} ${type}` : edge.caption) : type;
      const caption = captionOf(heading, others);
      const { either, path } = step;
      edges.push({ source: end(step.from), target: end(step.to), type, either, path, line: edges.length, caption, values: [["In the pattern", name], ...others] });
    }
  });
  for (const node of nodes.values()) {
    node.caption = captionOf(node.id, node.properties, node.roles.map(roleName).join(" + "));
    node.name ||= node.roles.map(roleName).join(" + ") || "(not returned)";
  }
  return { nodes: [...nodes.values()], edges, drawn: Math.min(nodes.size, DRAWN_NODES), notes: [] };
}

function captionOf(heading, values, above = "") {
  const lines = [above, heading.trim(), ...values.slice(0, VALUES_IN_A_CAPTION).map((pair) => pair.join(" "))];
  return lines.filter(Boolean).map((line) => shortened(line, 28)).join("\n");
}
