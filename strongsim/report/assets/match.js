// The chosen match: its drawing, a legend, and its nodes by role.

const NAMES_IN_A_ROLE = 5;

const roleName = (role) => contents.pattern.nodes[role].name;
const playing = (match, role) => match.nodes.filter((node) => node.roles.includes(role));
const searchText = (node) => [node.id, node.name, node.label, ...node.properties.map(([, value]) => value)].join("\n");

class MatchView {
  constructor() {
    this.drawing = createDrawing(byId("match"));
    byId("zoom-in").onclick = () => zoomBy(this.drawing, 1.4);
    byId("zoom-out").onclick = () => zoomBy(this.drawing, 1 / 1.4);
    byId("fit").onclick = () => fit(this.drawing);
    this.drawing.on("tap", "edge", ({ target }) => contents.evidence.length && this.showEvidence(target));
  }

  /** Lists the stored edges behind a drawn one. */
  showEvidence(edge) {
    this.drawing.edges().removeClass("chosen");
    edge.addClass("chosen");
    const [total, rows] = edge.data("evidence") ?? [0, []];
    const isWhole = this.match.hasAllEvidence;
    const size = `${isWhole ? "" : "at least "}${counted(total, "row")} of evidence`;
    const rest = rows.length < total || !isWhole ? `. Listing ${number(rows.length)}; evidence/ has all` : "";
    const title = element("p", { className: "note" }, `${edge.data("ends")}: ${size}${rest}.`);
    byId("evidence").replaceChildren(title, ...(total ? [table(contents.evidence, rows)] : []));
    byId("evidence").hidden = false;
    byId("evidence").scrollIntoView({ block: "nearest" });
  }

  show(match) {
    const sizes = [match.score, counted(match.nodeCount, "node"), counted(match.edgeCount, "edge")].filter(Boolean).join(", ");
    byId("evidence").hidden = true;
    byId("match-title").replaceChildren(`Match ${match.id} `, changeMark(match.change), element("small", {}, sizes));
    byId("match-note").replaceChildren(...leftOut(match));
    byId("match-note").hidden = match.nodes.length === match.nodeCount && match.edges.length === match.edgeCount;
    byId("roles").replaceChildren(...contents.pattern.nodes.flatMap((_, role) => this.roleRow(match, role)));
    const nodes = match.nodes.map((node) => ({ ...node, caption: nodeCaption(node), describe: () => describeNode(node) }));
    const edges = match.edges.map((edge) => drawnEdge(match, edge));
    byId("legend").replaceChildren(...legend(nodes, edges));
    draw(this.drawing, nodes, edges);
    this.match = match;
  }

  /** Marks the nodes that hold any of the words. */
  mark(words) {
    this.drawing.nodes().forEach((node) => {
      const text = searchText(this.match.nodes[node.id()]).toLowerCase();
      node.toggleClass("found", words.some((word) => text.includes(word)));
    });
    relabel(this.drawing);
  }

  /** Fades all but the nodes in a role; with no role, fades nothing. */
  focus(role) {
    this.drawing.elements().removeClass("faded");
    if (role === undefined) return;
    this.drawing.elements((each) => each.isEdge() || !each.data("roles").includes(role)).addClass("faded");
  }

  roleRow(match, role) {
    const events = { onmouseenter: () => this.focus(role), onmouseleave: () => this.focus() };
    return [element("dt", events, dot([role]), roleName(role)), roleNames(match, role, NAMES_IN_A_ROLE)];
  }
}

function roleNames(match, role, most) {
  const players = playing(match, role);
  const names = element("dd", {}, ...players.slice(0, most).map(nameChip));
  const isKnown = match.roleSizes !== null;
  const left = isKnown && match.roleSizes[role] - names.childElementCount;
  const more = isKnown ? `and ${number(left)} more` : "and more";
  if (players.length > most) {
    const onclick = () => names.replaceWith(roleNames(match, role, Infinity));
    names.append(element("button", { className: "chip more", onclick }, more));
  } else if (left || !isKnown) {
    names.append(element("small", {}, `${more}, left out`));
  }
  return names;
}

function leftOut(match) {
  return [
    `Showing ${number(match.nodes.length)} of ${counted(match.nodeCount, "node")} and `,
    `${number(match.edges.length)} of ${counted(match.edgeCount, "edge")}; search covers only these. For all of them: `,
    element("code", {}, `strongsim show RESULT --match ${match.id} --output match.graphml`),
  ];
}

function nodeCaption(node) {
  const roles = node.roles.length > 1 ? `\n(${shortened(node.roles.map(roleName).join(" + "), 28)})` : "";
  return shortened(node.name, 28) + roles;
}

function nameChip(node) {
  const events = { onmouseenter: (event) => showTooltip(event, describeNode(node)), onmouseleave: hideTooltip };
  const several = node.roles.length > 1 ? [dot(node.roles)] : [];
  return element("span", { className: "chip", ...events }, ...several, shortened(node.name, 40));
}

function describeNode(node) {
  const plays = `plays ${node.roles.map(roleName).join(" and ")}${node.center ? "; a center" : ""}`;
  const facts = [["id", node.id], ["label", node.label ?? "none"], ...node.properties];
  return [
    element("strong", {}, node.name),
    element("p", {}, dot(node.roles), plays),
    element("dl", {}, ...facts.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)])),
  ];
}

function drawnEdge(match, [source, target, type, evidence]) {
  const [from, to] = [match.nodes[source], match.nodes[target]];
  // A result does not tell a path from an edge without a type, but the pattern edges that could join these ends do.
  const joins = (edge, a, b) => a.roles.includes(edge.source) && b.roles.includes(edge.target);
  const asked = contents.pattern.edges.filter((edge) => joins(edge, from, to) || (edge.either && joins(edge, to, from)));
  const path = type === null && asked.some((edge) => edge.path);
  const text = `${from.name} → ${to.name}`;
  const describe = () => [element("strong", {}, type ?? (path ? "path" : "edge")), element("p", {}, text)];
  return { source, target, path, evidence, ends: text, caption: shortened(type ?? "", 20), describe };
}

function legend(nodes, edges) {
  const several = nodes.find((node) => node.roles.length > 1);
  const entries = [
    several && [dot(several.roles), "one node in several roles"],
    nodes.some((node) => node.center) && [element("span", { className: "dot center" }), "center: its ball gives this match"],
    edges.some((edge) => edge.path) && [element("span", { className: "dashes" }), "path"],
    contents.evidence.length > 0 && ["Click an edge for its evidence"],
    ["Hover for properties, drag to move, Ctrl + wheel to zoom"],
  ];
  return entries.filter(Boolean).map((entry) => element("span", {}, ...entry));
}
