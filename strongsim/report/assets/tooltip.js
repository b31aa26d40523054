// The box that describes what the pointer is on.

function showTooltip(x, y, children) {
  const tooltip = byId("tooltip");
  tooltip.replaceChildren(...children);
  tooltip.hidden = false;
  const beside = (at, size, room) => `${Math.max(4, at + size + 20 < room ? at + 14 : at - size - 14)}px`;
  tooltip.style.left = beside(x, tooltip.offsetWidth, innerWidth);
  tooltip.style.top = beside(y, tooltip.offsetHeight, innerHeight);
}

function hideTooltip() {
  byId("tooltip").hidden = true;
}

for (const type of ["keydown", "pointerdown", "resize"]) addEventListener(type, hideTooltip, true);
addEventListener("scroll", hideTooltip);
