// The rows of `find` as a table, and the chosen one drawn in the pattern's shape.

const { columns, rows, first, total, pattern } = contents;
const drawing = createDrawing(byId("row"));

/** A pattern's node or edge with its values in a row. `own` has the columns that belong to it. */
function bound({ name, text, own, ...part }, cells) {
  const known = own.filter((column) => cells[column]);
  const facts = () => known.flatMap((n) => [element("dt", {}, columns[n]), element("dd", {}, cells[n])]);
  const named = (n) => `${columns[n].replace(`${name}_`, "")} ${cells[n]}`;
  const values = known.slice(0, 3).map((n) => shortened(n === own[0] && part.hasId ? cells[n] : named(n), 24));
  const describe = () => [text, element("dl", {}, ...facts())];
  return { ...part, name: shortened(name, 24), values: values.join("\n") || part.caption, describe };
}

function choose(place) {
  const [, title, cells] = entries[place] ?? [null, "Pattern", []];
  const nodes = pattern.nodes.map((node) => bound(node, cells));
  const edges = pattern.edges.map((edge) => bound(edge, cells));
  draw(
    drawing,
    nodes.map((node, role) => ({ ...node, roles: [role], caption: `${node.name}\n${node.values}`.trim() })),
    edges.map((edge) => ({ ...edge, caption: [edge.name, edge.values].filter(Boolean).join("\n") })),
  );
  byId("row-title").textContent = title;
  lines.forEach((line, other) => line.toggleAttribute("aria-current", other === place));
  lines[place]?.scrollIntoView({ block: "nearest" });
}

const button = (place) => element("button", { ariaLabel: `Draw row ${first + place}` }, number(first + place));
// Rows that are new or gone come first. Each entry is the first cell of a line, a title, and the row's cells.
const changed = contents.changed.flatMap(([word, , own]) => own.map((cells) => [changeMark(word), `A row that is ${word}`, cells]));
const entries = [...changed, ...rows.map((cells, place) => [button(place), `Row ${number(first + place)}`, cells])];
byId("rows").append(table(["Row", ...columns], entries.map(([head, , cells]) => [head, ...cells])));
const lines = [...byId("rows").querySelectorAll("tbody tr")];
lines.forEach((line, place) => line.addEventListener("click", () => choose(place)));

byId("total").textContent = counted(total, "row") + contents.changes;
document.title = `${counted(total, "row")} · strongsim`;
byId("settings").textContent = contents.settings;
byId("pattern-text").textContent = contents.text;
const listed = `Rows ${number(first)} to ${number(first + rows.length - 1)} are listed. For others, give report --row N. `;
const isCut = contents.changed.some(([, count, own]) => own.length < count);
const firstChanged = isCut ? "Of the new and the gone rows the first are marked; added/ and removed/ have all. " : "";
const empty = columns.filter((_, n) => entries.every(([, , cells]) => cells[n] === ""));
const leftOut = empty.length ? ` Empty in these rows, and left out: ${shortened(empty.join(", "), 200)}.` : "";
byId("rows-note").textContent = total
  ? `${firstChanged}${rows.length < total ? listed : ""}Choose a row to draw it.${leftOut}`
  : "Nothing in the graph fits. To see why, give the same graph and pattern to strongsim explain.";
choose(contents.chosen && changed.length + contents.chosen - first);
