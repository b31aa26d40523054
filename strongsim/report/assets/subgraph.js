// What an entry holds, and how its nodes and edges appear in the tables, the drawing and the legend.
//
// A subgraph has `nodes`, of which the first are `drawn`, `edges` and `notes`. A node has an `id`, `name`, `caption`,
// `roles` and `properties`. An edge has a `source`, `target`, `type`, `caption` and `values`; those of one `line` are drawn as one.

const { nodes: DRAWN_NODES, edges: DRAWN_LINES } = contents.mostDrawn;
const LISTED_ROLES = 6;

const roleName = (role) => contents.pattern.nodes[role].name;
const nodeText = (node) => [node.id, node.name, node.label, ...node.properties.map(([, value]) => value)].join("\n");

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
  const held = edges.filter((edge) => edge.change !== "gone").length || edges.length;
  return { source, target, path, either, change, caption: held > 1 ? `${caption} ×${held}`.trim() : caption, describe };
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
