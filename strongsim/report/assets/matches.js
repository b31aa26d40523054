// A result of `match` as a listing. list.js says what that is, and match_entries.py what the page is told.

const NAMES_IN_A_CELL = 2;

function listMatches({ matches, nodes, pattern, center, ranked }) {
  const centerRole = pattern.nodes.findIndex((node) => node.name === center);
  const roles = [...pattern.nodes.keys()].filter((role) => role !== centerRole).slice(0, LISTED_ROLES);
  const ranks = new Map(ranked?.map((id, n) => [id, n + 1]));
  const shared = tidied(nodes);

  function entry(match) {
    const own = match.nodes.map(([place, roles, center, change]) => ({ ...shared[place], roles, center, change }));
    const playing = (some, role) => some.filter((node) => node.roles.includes(role) && node.change !== "gone");
    const players = roles.map((role) => someNames(playing(own, role), NAMES_IN_A_CELL, match.roleSizes?.[role]));
    const centers = own.filter((node) => node.center);
    const firstCenters = centers.length > 1 ? playing(centers, Math.min(...centers.flatMap((node) => node.roles))) : centers;
    const name = centers.length ? someNames(firstCenters, 1, match.centerCount) : "";
    const isGone = match.change === "gone";
    const rank = isGone ? undefined : ranks.get(match.id);
    const [nodeCount, edgeCount] = [match.nodeCount, match.edgeCount].map((size) => (match.nodeCount ? number(size) : ""));
    return {
      key: isGone ? `gone ${match.id}` : match.id,
      change: match.change,
      name,
      rank: rank ?? ranks.size + 1,
      title: name && center ? `${center} ${name}` : name || `${isGone ? "Earlier match" : "Match"} ${match.id}`,
      cells: [`${rank ?? ""}`, name, match.score ?? "", nodeCount, ...players, edgeCount, `${match.id}${isGone ? " (earlier)" : ""}`],
      furtherText: () => [...own.map(nodeText), ...match.edges.map((edge) => edge.slice(2).join("\n"))].join("\n"),
      subgraph: () => subgraphOfMatch(match, own),
    };
  }

  const centerColumn = center ? { name: center, role: centerRole } : { name: "Center" };
  const roleColumns = roles.map((role) => ({ name: roleName(role), role }));
  return {
    noun: ["match", "matches"],
    columns: [{ name: "Rank" }, centerColumn, { name: "Score" }, { name: "Nodes" }, ...roleColumns, { name: "Edges" }, { name: "Match" }],
    entries: matches.map(entry).sort((a, b) => a.rank - b.rank || compareTexts(a.name, b.name)),
    sortedBy: ranked ? "Rank" : centerColumn.name,
  };
}

/** Drops the properties that only repeat the names. A node that has left one match gets what another knows of it. */
function tidied(nodes) {
  const telling = new Set(nodes.flatMap((node) => node.properties.filter(([, value]) => value !== node.name).map(([name]) => name)));
  for (const node of nodes) node.properties = node.properties.filter(([name]) => telling.has(name));
  const known = new Map(nodes.filter((node) => node.label !== "" && !isCut(node.id)).map((node) => [node.id, node]));
  return nodes.map((node) => (node.label === "" && known.get(node.id)) || node);
}

/** `total` may be unknown. */
function someNames(nodes, most, total) {
  const shown = nodes.map((node) => node.name).sort(compareTexts).slice(0, most).map((name) => shortened(name, 48 / most));
  if (total === undefined) return `${shown.join(", ")} and more`;
  return shown.join(", ") + (total > shown.length ? ` and ${number(total - shown.length)} more` : "");
}

function subgraphOfMatch(match, nodes) {
  // A result does not tell a path from an edge without a type, but the pattern edges that could join these ends do.
  const joins = (edge, a, b) => nodes[a].roles.includes(edge.source) && nodes[b].roles.includes(edge.target);
  const paths = contents.pattern.edges.filter((edge) => edge.path);
  const edges = storedEdges(match.edges).map(({ source, target, type, change, asked, cells }) => {
    const path = !type && !asked.length && paths.some((edge) => joins(edge, source, target) || (edge.either && joins(edge, target, source)));
    const values = [["In the pattern", asked.join(", ")], ...cells.map((cell, n) => [contents.evidence[n + 1], cell])];
    return { source, target, type, change, path, line: JSON.stringify([source, target, type, path]), caption: shortened(type, 20), values };
  });
  for (const node of nodes) {
    const roles = node.roles.length > 1 ? `\n(${shortened(node.roles.map(roleName).join(" + "), 28)})` : "";
    node.caption = shortened(node.name, 28) + roles;
  }
  return { nodes, edges, drawn: match.drawn, notes: notesOnMatch(match, nodes, edges) };
}

/** Evidence has a stored edge once for each pattern edge that it stands for. This gives it once, with all that `asked` for it. */
function storedEdges(rows) {
  const [edges, seen] = [new Map(), new Map()];
  for (const [source, target, type, change, asker, ...cells] of rows) {
    const key = JSON.stringify([source, target, type, change === "gone", cells]);
    const occurrence = seen.get(key + asker) ?? 0; // among equal parallel edges
    seen.set(key + asker, occurrence + 1);
    const edge = edges.get(key + occurrence) ?? { source, target, type, change, asked: [], cells };
    edges.set(key + occurrence, { ...edge, change: edge.change === change ? change : "changed", asked: asker ? [...edge.asked, asker] : [] });
  }
  return [...edges.values()];
}

function notesOnMatch(match, nodes, edges) {
  const gone = match.change === "gone" && (contents.ranked ? "This match is gone, or no longer among the best." : "This match is gone.");
  if (gone && !match.nodeCount) return [gone, "The result does not record what it had."];
  const listed = nodes.filter((node) => node.change !== "gone").length;
  return [
    gone && `${gone} It is shown as the earlier result had it.`,
    listed < match.nodeCount && `This page has ${number(listed)} of its ${counted(match.nodeCount, "node")}.`,
    !match.hasAllEdges && `It has more edges than the ${number(edges.length)} on this page.`,
  ];
}
