// The chosen entry: its values, its drawing, and tables of its edges and nodes, which are linked to the drawing.
//
// A subgraph has `nodes`, of which the first are `drawn`, `edges` and `notes`. A node has an `id`, `name`, `caption`,
// `roles` and `properties`. An edge has a `source`, `target`, `type`, `caption` and `values`; those of one `line` are drawn as one.

const { nodes: DRAWN_NODES, edges: DRAWN_LINES } = contents.mostDrawn;

const roleName = (role) => contents.pattern.nodes[role].name;
const nodeText = (node) => [node.id, node.name, node.label, ...node.properties.map(([, value]) => value)].join("\n");

class Detail {
  constructor(columns, history) {
    Object.assign(this, { columns, history, views: new Map(), words: [] });
    this.drawing = createDrawing(byId("drawing"));
    const events = { onChoose: (row) => this.choose(row), onSort: () => history.update() };
    this.edges = new Table(byId("edges"), "Edges", events);
    this.nodes = new Table(byId("nodes"), "Nodes", events);
    this.drawing.on("tap", "node, edge", ({ target }) => this.choose(this.rows.find((row) => row.part === target.id())));
    this.drawing.on("settle", () => history.update());
    byId("zoom-in").onclick = () => zoomBy(this.drawing, 1.4);
    byId("zoom-out").onclick = () => zoomBy(this.drawing, 1 / 1.4);
    byId("fit").onclick = () => {
      fit(this.drawing);
      history.update();
    };
  }

  get state() {
    if (this.entry) this.views.set(this.entry.key, { ...viewOf(this.drawing), row: this.rows.indexOf(this.chosen) });
    const key = this.entry?.key ?? this.lastKey;
    return { key, view: this.views.get(key), sorts: [this.edges.sort, this.nodes.sort] };
  }

  /** It holds for the entry that is shown next. */
  set state({ key, view, sorts = [] }) {
    this.show(undefined);
    this.views.set(key, view);
    [this.lastKey, this.edges.sort, this.nodes.sort] = [key, ...sorts];
  }

  /** Shows an entry as the reader left it, or nothing, and marks the nodes that hold any of the words. */
  show(entry, words = this.words) {
    byId("no-entry").hidden = Boolean(entry);
    if (entry !== this.entry) {
      this.lastKey = this.state.key;
      this.entry = entry;
      byId("entry").hidden = !entry;
      if (entry) this.fill(entry, entry.subgraph(), this.views.get(entry.key));
      else this.drawing.elements().remove();
    }
    this.words = words;
    for (const node of this.drawing.nodes()) node.toggleClass("found", words.some((word) => node.data("text").includes(word)));
    placeCaptions(this.drawing);
  }

  fill(entry, subgraph, view) {
    const { nodes, edges, drawn } = subgraph;
    const lines = [...Map.groupBy(edges.filter((edge) => Math.max(edge.source, edge.target) < drawn), (edge) => edge.line)];
    const drawnLines = lines.slice(0, DRAWN_LINES).map(([, own]) => own);
    const parts = new Map(drawnLines.map(([edge], n) => [edge.line, `edge ${n}`]));

    byId("entry-title").replaceChildren(`${entry.title} `, changeMark(entry.change));
    const values = this.columns.map(({ name }, n) => [name, entry.cells[n]]);
    byId("values").replaceChildren(...definitions(values.filter(([, cell]) => cell)));
    const isDrawnWhole = drawn === nodes.length && lines.length <= DRAWN_LINES;
    const cut = !isDrawnWhole && `The drawing has ${counted(drawn, "node")} and ${counted(drawnLines.length, "line")}; the tables have more.`;
    byId("entry-note").textContent = [...subgraph.notes, cut].filter(Boolean).join(" ");
    byId("legend").replaceChildren(...legend(subgraph));

    const edgeRows = fillTable(this.edges, ["From", "To", "Type"], edges.map((edge) => edgeRow(edge, nodes, parts.get(edge.line))));
    const nodeRows = fillTable(this.nodes, ["Node", "Role", "Id", "Label"], nodes.map(nodeRow));
    this.rows = [...edgeRows, ...nodeRows];
    byId("edges-title").textContent = counted(edges.length, "edge");
    byId("nodes-title").textContent = counted(nodes.length, "node");
    byId("edges").hidden = !edges.length;
    byId("nodes").hidden = byId("picture").hidden = !nodes.length;

    draw(this.drawing, nodes.slice(0, drawn).map(drawnNode), drawnLines.map((own) => drawnLine(own, nodes)), view);
    this.mark(this.rows[view?.row]);
  }

  choose(row) {
    const part = this.mark(row);
    if (part.nonempty()) bringIntoView(this.drawing, part);
    this.drawing.emit("settle");
  }

  /** Marks a row of either table, and its node or line in the drawing, which it gives. */
  mark(row) {
    this.chosen = row;
    this.edges.mark(row);
    this.nodes.mark(row);
    this.drawing.elements().removeClass("chosen");
    return this.drawing.getElementById(row?.part).addClass("chosen");
  }
}

/** Gives a table these columns, and one more for each name among the rows' `values`. Changes come first. */
function fillTable(table, names, rows) {
  const further = [...new Set(rows.flatMap((row) => row.values.map(([name]) => name)))];
  for (const row of rows) {
    const values = new Map(row.values);
    row.cells.push(...further.map((name) => values.get(name) ?? ""));
  }
  const inOrder = sortedBy(rows, (row) => `${CHANGE_ORDER[row.change ?? ""]}`);
  table.fill([...names, ...further].map((name) => ({ name })), inOrder, table.sort);
  return inOrder;
}

function edgeRow({ source, target, type, path, change, values }, nodes, part) {
  return { cells: [nodes[source].name, nodes[target].name, path ? "(a path)" : type], values, change, part };
}

function nodeRow({ id, name, label, roles, center, change, properties }, place) {
  const role = [...roles.map(roleName), ...(center ? ["center"] : [])].join(", ");
  return { cells: [name, role, id === name ? "" : id, label ?? ""], values: properties, roles, change, part: `${place}` };
}

function drawnNode(node) {
  const plays = node.roles.length ? `plays ${node.roles.map(roleName).join(" and ")}` : "lies on a path";
  const facts = [["id", node.id], ["label", node.label], ...node.properties].filter(([, value]) => value);
  const describe = () => [
    element("strong", {}, `${node.name} `, changeMark(node.change)),
    element("p", {}, dot(node.roles), plays + (node.center ? "; a center" : "")),
    element("dl", {}, ...definitions(facts)),
  ];
  return { ...node, text: nodeText(node).toLowerCase(), describe };
}

/** One line for some edges with the same ends and type. */
function drawnLine(edges, nodes) {
  const [{ source, target, type, path, either, caption, values }] = edges;
  const changes = new Set(edges.map((edge) => edge.change));
  const change = changes.size > 1 ? "changed" : edges[0].change;
  const describe = () => [
    element("strong", {}, `${type || (path ? "path" : "edge")} `, changeMark(change)),
    element("p", {}, `${nodes[source].name} ${either ? "–" : "→"} ${nodes[target].name}`),
    edges.length > 1 ? `${edges.length} rows in the table` : element("dl", {}, ...definitions(values.filter(([, value]) => value))),
  ];
  return { source, target, path, either, change, caption: edges.length > 1 ? `${caption} ×${edges.length}`.trim() : caption, describe };
}

function legend({ nodes, edges }) {
  const has = (change) => [...nodes, ...edges].some((part) => part.change === change);
  const roles = [...new Set(nodes.flatMap((node) => node.roles))].sort((a, b) => a - b).slice(0, LISTED_ROLES);
  const entries = [
    ...roles.map((role) => [dot([role]), shortened(roleName(role), 28)]),
    nodes.some((node) => node.center) && [element("span", { className: "dot center" }), "center"],
    edges.some((edge) => edge.path) && [element("span", { className: "stroke" }), "path"],
    ...Object.entries(CHANGE_COLOURS).map(([word, color]) => has(word) && [element("span", { className: `stroke ${word}`, style: `color: ${color}` }), word]),
  ];
  return entries.filter(Boolean).map((entry) => element("span", {}, ...entry));
}
