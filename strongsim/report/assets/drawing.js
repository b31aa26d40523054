// Draws graphs with Cytoscape. A node's data has `roles`, `caption` and `describe`; an edge's has the last two.

const LARGEST_FIT = 1.35;
const SETTLING = 100; // milliseconds without a move, after which a view counts as settled

/** The drawing emits `settle` when the reader has zoomed or moved something. */
function createDrawing(container, options = {}) {
  const drawing = cytoscape({ container, style: STYLE, minZoom: 0.02, maxZoom: 4, autounselectify: true, ...options });
  drawing.on("mouseover tap", "node, edge", ({ target, renderedPosition }) => {
    const { left, top } = container.getBoundingClientRect();
    showTooltip(left + renderedPosition.x, top + renderedPosition.y, target.data("describe")());
  });
  drawing.on("mouseout drag viewport remove", hideTooltip);
  container.addEventListener("mouseleave", hideTooltip);

  let settling;
  drawing.on("scrollzoom pinchzoom dragpan dragfree", () => {
    drawing.scratch("isMoved", true);
    clearTimeout(settling);
    settling = setTimeout(() => drawing.emit("settle"), SETTLING);
  });
  drawing.on("settle", () => placeCaptions(drawing));

  // A plain wheel or one finger scrolls the page. Ctrl with the wheel, or two fingers, zoom.
  const leaveToPage = (type, isPlain) =>
    container.addEventListener(type, (event) => isPlain(event) && event.stopPropagation(), { capture: true, passive: true });
  leaveToPage("wheel", (event) => !event.ctrlKey && !event.metaKey);
  leaveToPage("touchstart", (event) => event.touches.length === 1);
  new ResizeObserver(() => (drawing.scratch("isMoved") ? drawing.resize() : fit(drawing))).observe(container);
  return drawing;
}

/** Replaces what a drawing shows. The ends of an edge are positions in `nodes`. `view` is what `viewOf` once gave. */
function draw(drawing, nodes, edges, view) {
  drawing.elements().remove();
  drawing.resize().zoom(1);
  drawing.add([
    ...nodes.map((node, n) => ({ data: { ...node, id: `${n}` }, classes: node.roles.length > 1 ? "several" : "" })),
    ...edges.map((edge, n) => ({
      data: { ...edge, id: `edge ${n}`, source: `${edge.source}`, target: `${edge.target}` },
    })),
  ]);
  if (view?.positions.length === nodes.length) {
    drawing.nodes().positions((_, n) => ({ ...view.positions[n] }));
    drawing.edges().forEach((edge, n) => void edge.data("bend", view.bends[n] ?? 0));
    drawing.viewport({ zoom: view.zoom, pan: { ...view.pan } }).scratch("isMoved", view.isMoved);
    view.isMoved ? placeCaptions(drawing) : fit(drawing);
  } else {
    if (nodes.length) arrange(drawing);
    fit(drawing);
  }
}

/** The layout and the zoom, as plain values. */
function viewOf(drawing) {
  return {
    positions: drawing.nodes().map((node) => ({ ...node.position() })),
    bends: drawing.edges().map((edge) => edge.data("bend")),
    zoom: drawing.zoom(),
    pan: { ...drawing.pan() },
    isMoved: drawing.scratch("isMoved"),
  };
}

function fit(drawing) {
  drawing.resize().scratch("isMoved", false);
  if (drawing.elements().empty()) return;
  // Captions grow as the zoom falls, which changes what fits, so this takes a few rounds.
  drawing.zoom(1).edges().removeScratch("shift");
  for (let round = 0; round < 3; round++) {
    drawing.style().update();
    drawing.zoom(Math.min(zoomToFit(drawing), LARGEST_FIT));
  }
  placeCaptions(drawing);
  drawing.center();
}

function zoomBy(drawing, factor) {
  const middle = { x: drawing.width() / 2, y: drawing.height() / 2 };
  drawing.zoom({ level: drawing.zoom() * factor, renderedPosition: middle });
  drawing.scratch("isMoved", true).emit("settle");
}

/** Moves the view if the middle of a node or an edge lies outside it. */
function bringIntoView(drawing, part) {
  const { x, y } = part.isNode() ? part.renderedPosition() : part.renderedMidpoint();
  if (x < 0 || y < 0 || x > drawing.width() || y > drawing.height()) drawing.center(part).scratch("isMoved", true);
}

function drawPattern(container, pattern, options) {
  const described = (part) => ({ ...part, caption: shortened(part.caption, 28), describe: () => [part.text] });
  const nodes = pattern.nodes.map(described).map((node, role) => ({
    ...node,
    roles: [role],
    caption: `${shortened(node.name, 28)}\n${node.caption}`.trim(),
  }));
  const drawing = createDrawing(container, options);
  draw(drawing, nodes, pattern.edges.map(described));
  return drawing;
}
