// The matches or the rows, as a list to search, sort and choose from.
//
// A listing has its `noun`, `columns` and `entries`, and the name of the column that they are `sortedBy`. An entry is a row of a
// Table with a `key` and a `title`, and with functions that give its `subgraph` and the `furtherText` to search.

class List {
  constructor(listing, detail, history) {
    Object.assign(this, { listing, detail, history });
    this.table = new Table(byId("list"), `List of ${listing.noun[1]}`, {
      onChoose: (entry, isClicked) => this.choose(entry, isClicked),
      onSort: () => history.update(),
    });
    const hasChanges = listing.entries.some((entry) => entry.change);
    this.firstSort = { name: hasChanges ? "Change" : listing.sortedBy, isDescending: false };
    this.table.fill(listing.columns, listing.entries);
    byId("search").oninput = () => {
      this.search();
      history.update();
    };
    for (const type of ["pointerdown", "keydown"]) byId("detail-card").addEventListener(type, () => (this.chosen = detail.entry ?? this.chosen));
  }

  get state() {
    return { key: this.chosen?.key, search: byId("search").value, sort: this.table.sort };
  }

  set state({ key = this.listing.chosen, search = "", sort = this.firstSort }) {
    this.chosen = this.listing.entries.find((entry) => entry.key === key);
    this.table.sort = sort;
    byId("search").value = search;
    this.search();
  }

  /** Shows the chosen entry if it is found, and else another for the time being, or none. */
  search() {
    const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    const textOf = (entry) => (entry.text ??= [entry.change, entry.title, ...entry.cells, entry.furtherText()].join("\n").toLowerCase());
    this.table.filter((entry) => words.every((word) => textOf(entry).includes(word)));
    const { listed } = this.table;
    const shown = [this.chosen, this.detail.entry].find((entry) => listed.includes(entry)) ?? listed[0];
    this.table.mark(shown);
    this.detail.show(shown, words);
    byId("list-note").textContent = this.note(words.length > 0);
  }

  choose(entry, isClicked) {
    if (isClicked && entry !== this.detail.entry) this.history.add();
    this.chosen = entry;
    this.detail.show(entry);
    this.history.update();
    // On a narrow screen the drawing stands below the list, and both then fit.
    const { top, bottom } = byId("drawing").getBoundingClientRect();
    if (top < 0 || bottom > innerHeight) byId("list-card").scrollIntoView();
  }

  note(isSearch) {
    const { entries, noun } = this.listing;
    const gone = entries.filter((entry) => entry.change === "gone").length;
    const [held, allGone] = [entries.length - gone, contents.changes.gone ?? 0];
    const share = (some, all) => (some < all ? `${number(some)} of the ${number(all)}` : `all ${number(all)}`);
    const ofGone = allGone ? `, and ${share(gone, allGone)} that are gone` : "";
    const part = `This page has ${share(held, contents.total)} ${noun[1]}${ofGone}. It searches, sorts and copies only these.`;
    return [
      isSearch && `Found ${number(this.table.listed.length)}.`,
      held === contents.total && gone === allGone ? "This page has the whole result." : part,
      !contents.hasAllChanges && "Not every change is marked.",
    ]
      .filter(Boolean)
      .join(" ");
  }
}
