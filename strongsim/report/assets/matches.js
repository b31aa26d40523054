// A result of `match` as a listing. list.js says what that is, and detail.js what a subgraph is.

const NAMES_IN_A_CELL = 3;
const LISTED_ROLES = 6;

function listMatches({ matches, nodes, pattern, center, evidence }) {
  const centerRole = pattern.nodes.findIndex((node) => node.name === center);
  const roles = [...pattern.nodes.keys()].filter((role) => role !== centerRole).slice(0, LISTED_ROLES);
  // A property that gives the nodes their names, or repeats their ids, needs no column of its own.
  const telling = new Set(nodes.flatMap((node) => node.properties.filter(([, value]) => value !== node.name).map(([name]) => name)));
  for (const node of nodes) node.properties = node.properties.filter(([name]) => telling.has(name));
  const nodesOf = (match) => match.nodes.map(([shared, roles, center, change]) => ({ ...nodes[shared], roles, center, change }));

  function entry(match) {
    const held = match.nodes.filter(([, , , change]) => change !== "gone");
    const namesOf = (own) => own.map(([shared]) => nodes[shared].name).sort(compareTexts);
    const playing = (own, role) => own.filter(([, its]) => its.includes(role));
    const players = (role) => someNames(namesOf(playing(held, role)), NAMES_IN_A_CELL, match.roleSizes?.[role]);
    const centers = held.filter(([, , isCenter]) => isCenter);
    const firstRole = Math.min(...centers.flatMap(([, own]) => own));
    const title = centers.length ? someNames(namesOf(centers.length > 1 ? playing(centers, firstRole) : centers), 1, match.centerCount) : "";
    const isGone = match.change === "gone";
    const [nodeCount, edgeCount] = [match.nodeCount, match.edgeCount].map((size) => (match.nodeCount ? number(size) : ""));
    return {
      key: isGone ? `gone ${match.id}` : match.id,
      change: match.change,
      title: title && center ? `${center} ${title}` : title || `${isGone ? "Earlier match" : "Match"} ${match.id}`,
      cells: [`${match.rank ?? ""}`, title, match.score ?? "", nodeCount, ...roles.map(players), edgeCount, `${match.id}${isGone ? " (earlier)" : ""}`],
      furtherText: () => [...nodesOf(match).map(nodeText), ...match.edges.map((edge) => edge.slice(2).join("\n"))].join("\n"),
      subgraph: () => subgraphOfMatch(match, nodesOf(match), evidence),
    };
  }

  const entries = matches.map(entry).sort((a, b) => compareTexts(a.cells[1], b.cells[1]));
  const isRanked = matches.some((match) => match.rank);
  const centerColumn = center ? { name: center, role: centerRole } : { name: "Center" };
  const columns = [{ name: "Rank" }, centerColumn, { name: "Score" }, { name: "Nodes" }];
  return {
    noun: ["match", "matches"],
    columns: [...columns, ...roles.map((role) => ({ name: pattern.nodes[role].name, role })), { name: "Edges" }, { name: "Match" }],
    entries: isRanked ? entries.sort((a, b) => (a.cells[0] || Infinity) - (b.cells[0] || Infinity) || 0) : entries,
    sortedBy: isRanked ? 0 : 1,
  };
}

/** `total` may be unknown. */
function someNames(names, most, total) {
  const shown = names.slice(0, most);
  if (total === undefined) return `${shown.join(", ")} and more`;
  return shown.join(", ") + (total > shown.length ? ` and ${number(total - shown.length)} more` : "");
}

function subgraphOfMatch(match, nodes, evidenceColumns) {
  // A result does not tell a path from an edge without a type, but the pattern edges that could join these ends do.
  const joins = (edge, a, b) => nodes[a].roles.includes(edge.source) && nodes[b].roles.includes(edge.target);
  const paths = contents.pattern.edges.filter((edge) => edge.path);
  const edges = match.edges.map(([source, target, type, change, ...cells]) => {
    const hasEvidence = cells.some(Boolean);
    const path = !type && !hasEvidence && paths.some((edge) => joins(edge, source, target) || (edge.either && joins(edge, target, source)));
    const values = cells.map((cell, n) => [n ? evidenceColumns[n] : "In the pattern", cell]);
    return { source, target, type, change, path, line: JSON.stringify([source, target, type]), caption: shortened(type, 20), values };
  });
  for (const node of nodes) {
    const roles = node.roles.length > 1 ? `\n(${shortened(node.roles.map(roleName).join(" + "), 28)})` : "";
    node.caption = shortened(node.name, 28) + roles;
  }
  return { nodes, edges, drawn: match.drawn, notes: notesOnMatch(match, nodes) };
}

function notesOnMatch(match, nodes) {
  if (match.change === "gone" && !match.nodeCount) return ["This match is gone. The result does not record what it had."];
  const listed = nodes.filter((node) => node.change !== "gone").length;
  return [
    match.change === "gone" && "This match is gone. It is shown as the earlier result had it.",
    listed < match.nodeCount && `This page has ${number(listed)} of its ${counted(match.nodeCount, "node")}.`,
    !match.hasAllEdges && `It has more edges than the ${number(match.edges.length)} on this page.`,
  ];
}
