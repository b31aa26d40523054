// Where nodes and captions go.

const LARGEST_FIT = 1.35;
const ROOM_FOR_A_NODE = 130;
const FEW_EDGES = 8; // of so few, each keeps its caption

/** Layers that follow the arrows are easiest to read. Where they are too many or hide an edge, forces do better. */
function arrange(drawing) {
  const run = (options) => drawing.layout({ animate: false, fit: false, ...options }).run();
  if (drawing.nodes().length <= 40 && drawing.edges().length <= 60) {
    const rankSep = 40 + captionWidth(drawing);
    run({ name: "dagre", rankDir: "LR", nodeSep: 14, rankSep, nodeDimensionsIncludeLabels: true });
    const fits = drawing.nodes().length <= 8 || zoomToFit(drawing) > 0.6;
    if (fits && !drawing.edges().some((edge) => grazesNode(drawing, edge))) return;
  }
  run({ name: "circle", radius: 200 }); // a fixed start, so that a match looks the same each time
  const forces = { name: "cose", numIter: 250, coolingFactor: 0.975, idealEdgeLength: 50, nodeRepulsion: 20000 };
  if (drawing.nodes().length > 4) run(forces); // fewer have the longest edges where they stand
  spread(drawing);
}

/** About that of the longest line on an edge. */
function captionWidth(drawing) {
  const lines = drawing.edges().toArray().flatMap((edge) => edge.data("caption").split("\n"));
  return 6.5 * Math.max(0, ...lines.map((line) => line.length));
}

function grazesNode(drawing, edge) {
  const [from, to] = [edge.source().position(), edge.target().position()];
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  return drawing.nodes().difference(edge.connectedNodes()).some((node) => {
    const { x, y } = node.position();
    const along = Math.min(1, Math.max(0, ((x - from.x) * dx + (y - from.y) * dy) / (dx * dx + dy * dy || 1)));
    return Math.hypot(from.x + along * dx - x, from.y + along * dy - y) < 30;
  });
}

/** Gives a drawing its frame's shape, long side along long side, and each node room for its caption. */
function spread(drawing) {
  const { w, h } = drawing.nodes().boundingBox({ includeLabels: false });
  const [long, short] = [Math.max(w, h), Math.min(w, h)];
  const shape = Math.min(3, drawing.width() / drawing.height() || 1.5); // a hidden frame has no size
  const room = Math.max(ROOM_FOR_A_NODE, drawing.edges().length <= FEW_EDGES ? 60 + captionWidth(drawing) : 0);
  const height = room * Math.sqrt(drawing.nodes().length / shape);
  const across = (height * shape) / long;
  const down = Math.min(height / short, 3 * across);
  drawing.nodes().positions((node) => {
    const { x, y } = node.position();
    return h > w ? { x: y * across, y: x * down } : { x: x * across, y: y * down };
  });
}

/** Hides each caption that would cover a node or a more important caption. Zooming in brings it back. */
function relabel(drawing) {
  drawing.style().update();
  const body = { includeLabels: false, includeUnderlays: false };
  const caption = { includeNodes: false, includeEdges: false, includeUnderlays: false };
  const shared = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]);
  const overlap = (a, b) => Math.min(shared(a, b, "x1", "x2"), shared(a, b, "y1", "y2")) > 6 / drawing.zoom();
  const importance = (part) => (part.isEdge() ? -1 : part.degree() + (part.hasClass("found") ? 1000 : 0));
  const taken = drawing.nodes().map((node) => [node, node.boundingBox(body)]);
  const parts = drawing.elements().sort((a, b) => importance(b) - importance(a));
  const crowded = parts.filter((part) => {
    if (part.isEdge() && drawing.edges().length <= FEW_EDGES) return false;
    if (part.isEdge() && drawing.zoom() < 0.5 && parts.length > 30) return true;
    const box = part.boundingBox(caption);
    if (taken.some(([other, its]) => other !== part && overlap(box, its))) return true;
    taken.push([part, box]);
    return false;
  });
  drawing.batch(() => {
    parts.difference(crowded).removeClass("crowded");
    crowded.addClass("crowded");
  });
}

function zoomToFit(drawing) {
  const { w, h } = drawing.elements().boundingBox();
  return Math.min((drawing.width() - 24) / w, (drawing.height() - 24) / h);
}

function fit(drawing) {
  drawing.resize();
  if (drawing.elements().empty()) return;
  // Captions grow as the zoom falls, which changes what fits, so this takes a few rounds.
  for (let round = 0; round < 2; round++) {
    drawing.zoom(Math.min(zoomToFit(drawing), LARGEST_FIT));
    drawing.style().update();
  }
  drawing.center();
  relabel(drawing);
}
