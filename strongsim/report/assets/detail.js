// The chosen entry: its values, its drawing, and tables of its edges and nodes, which are linked to the drawing.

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
    byId("edges-title").textContent = countedWithGone(edges, "edge");
    byId("nodes-title").textContent = countedWithGone(nodes, "node");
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

function countedWithGone(parts, noun) {
  const gone = parts.filter((part) => part.change === "gone").length;
  return counted(parts.length - gone, noun) + (gone ? `, ${number(gone)} gone` : "");
}
