// A result of `find` as a listing. list.js says what that is, and row_pattern.py how the columns fit the pattern.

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
  return { noun: ["row", "rows"], columns: [{ name: "Row" }, ...heads], entries, sortedBy: "Row", chosen: `${chosen}` };
}

/** A cell is text, or a list along a chain. An item of that is text, or pairs of a name and a value. */
function cellText(cell) {
  const itemText = (item) => (Array.isArray(item) ? `{${item.map((pair) => pair.join(": ")).join(", ")}}` : item);
  return Array.isArray(cell) ? `[${cell.map(itemText).join(", ")}]` : cell;
}

const idColumn = (node) => node.columns.find(([, property]) => property === "id")?.[0];

/** The pattern with a row's values. Where the row has a list along a chain, each step of the chain is drawn. */
function subgraphOfRow(cells) {
  const { pattern } = contents;
  const isFound = (part) => part.proof?.some((column) => cells[column] !== "") ?? true;
  const ids = pattern.nodes.map((node) => cells[idColumn(node)]);
  const chainSteps = stepsOfChains(pattern.chains, cells, ids);
  const steps = pattern.edges.flatMap((edge, e) => {
    if (chainSteps.some((step) => step.edges.includes(e))) return chainSteps.filter((step) => step.edges[0] === e && step.from);
    const whole = { from: { role: edge.source }, to: { role: edge.target }, either: edge.either, path: edge.path, edges: [e], values: [] };
    return isFound(edge) && isFound(pattern.nodes[edge.source]) && isFound(pattern.nodes[edge.target]) ? [whole] : [];
  });

  const nodes = new RowNodes(cells, ids);
  const edges = steps.map((step, line) => ({ ...edgeOfStep(step, cells), source: nodes.add(step.from), target: nodes.add(step.to), line }));
  const isOnChain = (role) => pattern.edges.some((edge, e) => [edge.source, edge.target].includes(role) && chainSteps.some((step) => step.edges.includes(e)));
  // Between two paths a node without an id has an unknown place, and is one of those that are drawn already.
  pattern.nodes.forEach((node, role) => isFound(node) && (ids[role] || !isOnChain(role)) && nodes.add({ role }));

  const isTooLong = pattern.chains.some((chain) => chain.lists.some(([column]) => cells[column] !== "" && !Array.isArray(cells[column])));
  const isUnsure = pattern.edges.some((edge) => edge.proof?.length === 0);
  const notes = [isTooLong && "A path is too long to draw step by step.", isUnsure && "An optional part that the row does not return is not drawn."];
  return { nodes: nodes.list(), edges, drawn: Math.min(nodes.byKey.size, DRAWN_NODES), notes };
}

const valuesOf = (part, cells) => part.columns.map(([column, property]) => [property, cells[column]]).filter(([, cell]) => cell);

function edgeOfStep({ edges, values, either, path }, cells) {
  const edge = contents.pattern.edges[edges[0]];
  const isKnown = edges.length === 1; // which pattern edge it is part of
  const { type = "", ...others } = Object.fromEntries([...(isKnown ? valuesOf(edge, cells) : []), ...values]);
  const isWhole = path || !edge.path;
  const caption = captionOf(isWhole ? (type ? `${edge.name} ${type}` : edge.caption) : type, Object.entries(others));
  return { type, either, path, caption, values: [["In the pattern", isKnown ? edge.name : ""], ...Object.entries(others)] };
}

/** The nodes of a row, in which those with the same id are one. */
class RowNodes {
  constructor(cells, ids) {
    Object.assign(this, { cells, ids, byKey: new Map() });
  }

  /** Takes a `role`, or the `id` and `key` of a node within a path. Gives the node's position. */
  add({ role, id = this.ids[role] ?? "", key = role, values = [] }) {
    const isNamed = role !== undefined;
    const own = id && !isCut(id) ? `id ${id}` : isNamed ? role : key;
    if (!this.byKey.has(own)) this.byKey.set(own, { position: this.byKey.size, id, roles: [], properties: [] });
    const node = this.byKey.get(own);
    if (isNamed && !node.roles.includes(role)) node.roles.push(role);
    const returned = isNamed ? valuesOf(contents.pattern.nodes[role], this.cells).filter(([name]) => name !== "id") : [];
    node.properties = [...new Map([...node.properties, ...returned, ...values])];
    return node.position;
  }

  list() {
    return [...this.byKey.values()].map((node) => {
      const roles = node.roles.map(roleName).join(" + ");
      return { ...node, name: node.id || `(${roles || "not returned"})`, caption: captionOf(node.id, node.properties, roles) };
    });
  }
}

function captionOf(heading, values, above = "") {
  const lines = [above, heading.trim(), ...values.slice(0, VALUES_IN_A_CAPTION).map((pair) => pair.join(" "))];
  return lines.filter(Boolean).map((line) => shortened(line, 28)).join("\n");
}
