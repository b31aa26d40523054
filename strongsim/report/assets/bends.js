// Keeps edges from running under nodes, where they could be neither followed nor clicked.

const CLEARANCE = 24;
const BENDS = [0, 70, -70, 120, -120, 180, -180, 260, -260];
const PIECES = 8; // of a curve, which are taken as straight

/** Gives each edge the least bend that clears all nodes, if one does. Parallel edges keep the bends that part them. */
function bendAroundNodes(drawing) {
  drawing.batch(() => {
    for (const edge of drawing.edges().filter((each) => each.parallelEdges().length === 1)) {
      edge.data("bend", BENDS.find((bend) => clearsNodes(drawing, edge, bend)) ?? 0);
    }
  });
}

/** `bend` is the distance of the curve's control point from the straight line. */
function clearsNodes(drawing, edge, bend) {
  const [source, target] = [edge.source()[0], edge.target()[0]];
  const [from, to] = [source.position(), target.position()];
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const pieces = bend ? PIECES : 1;
  const points = Array.from({ length: pieces + 1 }, (_, n) => {
    const along = n / pieces;
    const aside = (2 * along * (1 - along) * bend) / (Math.hypot(dx, dy) || 1);
    return { x: from.x + along * dx - aside * dy, y: from.y + along * dy + aside * dx };
  });
  const isUnder = (spot) => points.some((point, n) => n && distanceToLine(spot, points[n - 1], point) < CLEARANCE);
  return !drawing.nodes().some((node) => node !== source && node !== target && isUnder(node.position()));
}

function distanceToLine({ x, y }, from, to) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const along = Math.min(1, Math.max(0, ((x - from.x) * dx + (y - from.y) * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(from.x + along * dx - x, from.y + along * dy - y);
}
