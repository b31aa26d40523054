// A table to sort, copy and choose a row from, a page at a time. Its headings are one Tab stop, and its rows another.

const ROWS_A_PAGE = 100;
const ROW_STEPS = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: Infinity, Home: -Infinity };
const HEADING_STEPS = { ArrowRight: 1, ArrowLeft: -1, End: Infinity, Home: -Infinity };
const CHANGE = -1; // in place of a column's number, for the one that every table has

const within = (place, length) => Math.max(0, Math.min(length - 1, place));

/** A column has a `name` and perhaps a `role`. A row has `cells`, and perhaps a `change` and the `roles` that its second cell names. */
class Table {
  /** What the container holds becomes the caption. `onChoose` gets a row, and whether it was clicked. */
  constructor(container, label, { onChoose, onSort }) {
    Object.assign(this, { onChoose, onSort });
    this.head = element("tr", { onkeydown: (event) => this.stepAlongHeadings(event) });
    this.body = element("tbody", { onkeydown: (event) => this.stepAlongRows(event) });
    const table = element("table", { role: "grid", ariaLabel: label }, element("thead", {}, this.head), this.body);
    this.scroller = element("div", { className: "scroller" }, table);
    this.status = element("span", { className: "note", role: "status" });
    const turn = (text, ariaLabel, step) => element("button", { ariaLabel, onclick: () => this.turnPage(step) }, text);
    this.pager = [turn("‹", `${label}: previous page`, -1), turn("›", `${label}: next page`, 1)];
    const copy = element("button", { ariaLabel: `Copy the table: ${label}`, onclick: () => this.copy() }, "Copy");
    container.append(element("div", { className: "tools" }, ...container.children, this.status, ...this.pager, copy), this.scroller);
  }

  /** Replaces all. Columns that are empty in every row are left out. `sort` has the `name` of a column, and `isDescending`. */
  fill(columns, rows, sort) {
    const filled = [CHANGE, ...columns.keys()].filter((n) => rows.some((row) => cellOf(row, n)));
    this.columns = filled.map((n) => ({
      ...(columns[n] ?? { name: "Change" }),
      number: n,
      className: areNumerals(rows.map((row) => cellOf(row, n))) ? "numeric" : "",
    }));
    this.head.replaceChildren(...this.columns.map((column, place) => this.heading(column, place)));
    Object.assign(this, { rows, chosen: undefined, sort });
    this.filter(() => true);
  }

  filter(test) {
    this.found = this.rows.filter(test);
    this.arrange();
  }

  sortBy(sort) {
    this.sort = sort;
    this.arrange();
  }

  arrange() {
    const { name, column: hint, isDescending } = this.sort ?? {};
    const named = this.columns.filter((each) => each.name === name).map((each) => each.number);
    const column = named.includes(hint) ? hint : named[0]; // users' columns may have the names of ours
    const keyOf = (row) => (column === CHANGE ? `${CHANGE_ORDER[row.change ?? ""]}` : row.cells[column]);
    this.listed = named.length ? sortedBy(this.found, keyOf, isDescending) : this.found;
    const direction = isDescending ? "descending" : "ascending";
    this.columns.forEach(({ number }, place) => (this.head.cells[place].ariaSort = number === column ? direction : null));
    this.showPage(0);
    this.mark(this.chosen);
  }

  /** Marks a row as the chosen one, and scrolls to it. */
  mark(row) {
    this.chosen = row;
    const place = this.listed.indexOf(row);
    if (place >= 0 && Math.floor(place / ROWS_A_PAGE) !== this.page) this.showPage(Math.floor(place / ROWS_A_PAGE));
    const line = this.markLines();
    if (!line) return;
    // scrollIntoView would move the page too.
    const { scrollTop, clientHeight } = this.scroller;
    const [highest, lowest] = [line.offsetTop - this.head.offsetHeight, line.offsetTop + line.offsetHeight - clientHeight];
    this.scroller.scrollTop = Math.min(highest, Math.max(lowest, scrollTop));
  }

  markLines() {
    const lines = [...this.body.rows];
    const chosen = lines[this.listed.indexOf(this.chosen) - this.page * ROWS_A_PAGE];
    for (const line of lines) {
      line.ariaCurrent = line === chosen ? "true" : null;
      line.tabIndex = line === (chosen ?? lines[0]) ? 0 : -1;
    }
    return chosen;
  }

  showPage(page) {
    this.page = page;
    const [start, total] = [page * ROWS_A_PAGE, this.listed.length];
    const rows = this.listed.slice(start, start + ROWS_A_PAGE);
    this.body.replaceChildren(...rows.map((row) => this.line(row)));
    this.scroller.scrollTop = 0;
    this.status.textContent = total > ROWS_A_PAGE ? `${number(start + 1)}–${number(start + rows.length)}` : "";
    for (const button of this.pager) button.hidden = total <= ROWS_A_PAGE;
    this.markLines();
  }

  turnPage(step) {
    const pages = Math.ceil(this.listed.length / ROWS_A_PAGE);
    this.showPage((this.page + step + pages) % pages);
  }

  heading({ name, role, number: column, className }, place) {
    const onclick = () => {
      this.focusHeading(place);
      this.sortBy({ name, column, isDescending: this.head.cells[place].ariaSort === "ascending" });
      this.onSort();
    };
    const button = element("button", { onclick, tabIndex: place ? -1 : 0 }, role === undefined ? "" : dot([role]), name || "(no name)");
    return element("th", { scope: "col", className }, button);
  }

  line(row) {
    const cell = ({ number: n, className }) =>
      element("td", { className }, n === 1 && row.roles ? dot(row.roles) : "", n === CHANGE ? changeMark(row.change) : row.cells[n]);
    return element("tr", { onclick: () => this.choose(row, true) }, ...this.columns.map(cell));
  }

  choose(row, isClicked) {
    this.mark(row);
    const line = this.markLines();
    line.focus({ preventScroll: true });
    line.scrollIntoView({ block: "nearest" });
    this.onChoose(row, isClicked);
  }

  stepAlongRows(event) {
    const step = { ...ROW_STEPS, Enter: 0, " ": 0 }[event.key];
    if (step === undefined || event.altKey) return;
    event.preventDefault();
    const place = this.page * ROWS_A_PAGE + event.target.sectionRowIndex;
    const isFirstMove = Math.abs(step) === 1 && this.listed[place] !== this.chosen; // which takes the row in focus
    this.choose(this.listed[within(place + (isFirstMove ? 0 : step), this.listed.length)], step === 0);
  }

  stepAlongHeadings(event) {
    if (!(event.key in HEADING_STEPS) || event.altKey) return;
    event.preventDefault();
    this.focusHeading(within(event.target.parentElement.cellIndex + HEADING_STEPS[event.key], this.columns.length));
  }

  focusHeading(place) {
    [...this.head.cells].forEach((cell, other) => (cell.firstChild.tabIndex = other === place ? 0 : -1));
    this.head.cells[place].firstChild.focus();
  }

  copy() {
    const lines = this.listed.map((row) => this.columns.map((column) => cellOf(row, column.number)));
    const isCopied = copyRows([this.columns.map(({ name }) => name), ...lines]);
    this.status.textContent = isCopied ? `Copied ${counted(lines.length, "row")}` : "The browser refused to copy";
  }
}

const cellOf = (row, column) => (column === CHANGE ? (row.change ?? "") : row.cells[column]);
