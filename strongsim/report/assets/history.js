// Keeps the reader's place in the browser's history, so that it outlasts a reload and comes back with Back.

class PlaceHistory {
  /** `parts` has objects with a `state`, by name, in the order in which they are restored. */
  follow(parts) {
    this.parts = Object.entries(parts);
    addEventListener("popstate", () => this.restore());
    addEventListener("beforeunload", () => this.update()); // a move may not have settled yet
    this.restore();
  }

  /** Makes the present place one to come back to. A frame in a notebook leaves the notebook's history alone. */
  add() {
    this.update();
    if (window === top) history.pushState(history.state, "");
  }

  update() {
    history.replaceState(Object.fromEntries(this.parts.map(([name, part]) => [name, part.state])), "");
  }

  restore() {
    for (const [name, part] of this.parts) part.state = history.state?.[name] ?? {};
  }
}
