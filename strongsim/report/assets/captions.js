// Keeps captions from covering nodes and one another.

const BODY = { includeLabels: false, includeUnderlays: false, includeOverlays: false };
const CAPTION = { includeNodes: false, includeEdges: false, includeUnderlays: false, includeOverlays: false };
const PADDING = 3; // that Cytoscape adds to each side of a box
const SHIFTS = [0, -0.15, 0.15, -0.28, 0.28]; // of an edge's caption from its middle, as shares of the edge

/** Moves an edge's caption along the edge to a free place, and hides a caption that has none. Zooming in brings it back. */
function placeCaptions(drawing) {
  drawing.edges().removeScratch("shift");
  drawing.style().update();
  const taken = drawing.nodes().map((node) => [node, node.boundingBox(BODY)]);
  const parts = drawing.elements((part) => part.data("caption")).sort((a, b) => importance(b) - importance(a));
  const crowded = parts.filter((part) => {
    const box = part.boundingBox(CAPTION);
    const isFree = (shift) => !taken.some(([other, its]) => other !== part && overlap(moved(box, shift), its));
    const shift = shiftsOf(part).find(isFree);
    if (shift) taken.push([part.scratch("shift", shift), moved(box, shift)]);
    return !shift;
  });
  parts.difference(crowded).removeClass("crowded");
  crowded.addClass("crowded");
  drawing.style().update();
}

function importance(part) {
  const marks = 4 * part.hasClass("chosen") + 2 * part.hasClass("found") + Boolean(part.data("change") || part.data("center"));
  return part.isNode() ? 10000 + 1000 * marks + part.degree() : marks;
}

function shiftsOf(part) {
  if (part.isNode() || part.isLoop() || part.data("bend")) return [{ x: 0, y: 0 }];
  const [from, to] = [part.source().position(), part.target().position()];
  return SHIFTS.map((share) => ({ x: share * (to.x - from.x), y: share * (to.y - from.y) }));
}

const moved = (box, { x, y }) => ({ x1: box.x1 + x, x2: box.x2 + x, y1: box.y1 + y, y2: box.y2 + y });

const overlap = (a, b) =>
  Math.min(a.x2, b.x2) - Math.max(a.x1, b.x1) > PADDING && Math.min(a.y2, b.y2) - Math.max(a.y1, b.y1) > PADDING;
