// Where nodes go.

const ROOM_FOR_A_NODE = 130;
const FEW_EDGES = 16; // so few get room for their captions

/** Takes the first layout that suits the graph, and in which no edge runs under a node. Forces are the last resort. */
function arrange(drawing) {
  const isClear = (layout) => layout(drawing) && !drawing.edges().some((edge) => !clearsNodes(drawing, edge, 0));
  if ([inRing, inLayers, inRows, aroundHub].some(isClear)) return;
  byForces(drawing);
  bendAroundNodes(drawing);
}

const run = (drawing, options) => drawing.layout({ animate: false, fit: false, ...options }).run();
const neighbours = (node) => node.neighborhood("node").difference(node);
const frameShape = (drawing) => Math.min(3, drawing.width() / drawing.height() || 1.5); // a hidden frame has no size

/** Layers that follow the arrows are easiest to read, if they fit. */
function inLayers(drawing) {
  if (drawing.nodes().length > 40 || drawing.edges().length > 60) return false;
  const rankSep = 40 + captionWidth(drawing.edges());
  run(drawing, { name: "dagre", rankDir: "LR", nodeSep: 14, rankSep, nodeDimensionsIncludeLabels: true });
  return drawing.nodes().length <= 2 || zoomToFit(drawing) > 0.65;
}

/** The nodes in order, if the graph is one chain or one ring. */
function walkAlong(drawing) {
  const nodes = drawing.nodes();
  if (nodes.some((node) => neighbours(node).length > 2)) return null;
  const walk = new Set([nodes.filter((node) => neighbours(node).length < 2)[0] ?? nodes[0]]);
  for (const node of walk) {
    const next = [...node.outgoers("node"), ...neighbours(node)].find((other) => !walk.has(other));
    if (next) walk.add(next);
  }
  return walk.size === nodes.length ? [...walk] : null;
}

/** A chain goes back and forth. */
function inRows(drawing) {
  const walk = walkAlong(drawing);
  if (!walk || neighbours(walk[0]).length > 1) return false;
  const [across, down] = [Math.max(60 + captionWidth(drawing.edges()), 20 + captionWidth(drawing.nodes())), ROOM_FOR_A_NODE];
  const columns = Math.max(2, Math.round(Math.sqrt((walk.length * frameShape(drawing) * down) / across)));
  walk.forEach((node, n) => {
    const [row, column] = [Math.floor(n / columns), n % columns];
    node.position({ x: across * (row % 2 ? columns - 1 - column : column), y: down * row });
  });
  return true;
}

function inRing(drawing) {
  const walk = walkAlong(drawing);
  if (!walk || neighbours(walk[0]).length < 2) return false;
  const radius = Math.max(100, ((40 + captionWidth(drawing.elements())) * walk.length) / (4 + 2 * Math.min(2, frameShape(drawing))));
  walk.forEach((node, n) => node.position(onEllipse(drawing, n / walk.length, radius)));
  return true;
}

/** Rings around the node of the highest degree, in which each branch has an angle of its own. */
function aroundHub(drawing) {
  const hub = drawing.nodes().max((node) => neighbours(node).length).ele;
  const children = new Map([[hub, []]]);
  for (const [node, own] of children) {
    own.push(...neighbours(node).filter((other) => !children.has(other)));
    own.forEach((other) => children.set(other, []));
  }
  if (children.size < drawing.nodes().length) return false;
  const leaves = new Map();
  for (const [node, own] of [...children].reverse()) leaves.set(node, own.reduce((sum, each) => sum + leaves.get(each), 0) || 1);
  const radius = Math.max(ROOM_FOR_A_NODE, 8 * children.get(hub).length, 4 * leaves.get(hub));
  const place = (node, start, depth) => {
    node.position(onEllipse(drawing, (start + leaves.get(node) / 2) / leaves.get(hub), depth && radius + ROOM_FOR_A_NODE * (depth - 1)));
    for (const child of children.get(node)) {
      place(child, start, depth + 1);
      start += leaves.get(child);
    }
  };
  place(hub, 0, 0);
  return hub.closedNeighborhood().closedNeighborhood().closedNeighborhood().nodes().length === children.size; // further rings are thin
}

/** A point at a share of the way round an ellipse that has about the frame's shape. */
function onEllipse(drawing, share, radius) {
  const angle = 2 * Math.PI * (share + 0.5);
  return { x: radius * Math.cos(angle) * Math.max(1, Math.min(2, frameShape(drawing))), y: radius * Math.sin(angle) };
}

function byForces(drawing) {
  run(drawing, { name: "circle", radius: 200 }); // a fixed start, so that a graph looks the same each time
  const forces = { name: "cose", numIter: 250, coolingFactor: 0.975, idealEdgeLength: 50, nodeRepulsion: 20000 };
  if (drawing.nodes().length > 4) run(drawing, forces); // fewer have the longest edges where they stand
  spread(drawing);
}

/** Gives a drawing its frame's shape, long side along long side, and each node room for its caption. */
function spread(drawing) {
  const { w, h } = drawing.nodes().boundingBox({ includeLabels: false });
  const [long, short, shape] = [Math.max(w, h), Math.min(w, h), frameShape(drawing)];
  const room = Math.max(ROOM_FOR_A_NODE, drawing.edges().length <= FEW_EDGES ? 60 + captionWidth(drawing.edges()) : 0);
  const height = room * Math.sqrt(drawing.nodes().length / shape);
  const across = (height * shape) / long;
  const down = Math.min(height / short, 3 * across);
  drawing.nodes().positions((node) => {
    const { x, y } = node.position();
    return h > w ? { x: y * across, y: x * down } : { x: x * across, y: y * down };
  });
}

/** About that of the longest line. */
function captionWidth(parts) {
  const lines = parts.toArray().flatMap((part) => part.data("caption").split("\n"));
  return 6.5 * Math.max(0, ...lines.map((line) => line.length));
}

function zoomToFit(drawing) {
  const { w, h } = drawing.elements().boundingBox();
  return Math.min((drawing.width() - 24) / w, (drawing.height() - 24) / h);
}
