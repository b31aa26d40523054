// The order of cells, which are text.

const NUMERAL = /^-?(\d{1,3}(,\d{3})+|\d+)(\.\d+)?(e[-+]?\d+)?$/;
const CHANGE_ORDER = { new: 0, changed: 1, gone: 2, "": 3 };

const compareTexts = new Intl.Collator("en", { numeric: true }).compare;
const areNumerals = (cells) => cells.every((cell) => cell === "" || NUMERAL.test(cell));

/** A sorted copy, by the cell that `cellOf` gives. Empty cells come last, and ties keep their order. */
function sortedBy(rows, cellOf, isDescending) {
  const isNumeric = areNumerals(rows.map(cellOf));
  const keyed = rows.map((row) => ({ row, text: cellOf(row), value: isNumeric ? Number(cellOf(row).replaceAll(",", "")) : 0 }));
  const sign = isDescending ? -1 : 1;
  // Numerals too long for a float tie as numbers, but not as text.
  const compare = (a, b) => (a.text === b.text ? 0 : sign * (a.value - b.value || compareTexts(a.text, b.text)));
  return keyed.sort((a, b) => (a.text === "") - (b.text === "") || compare(a, b)).map(({ row }) => row);
}
