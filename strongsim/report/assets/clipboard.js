// Copies rows of cells as a spreadsheet takes them.

// Some spreadsheets skip leading space, and some take the full-width signs too.
const FORMULA = /^([\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20])/;

function asSpreadsheetCell(cell) {
  const text = FORMULA.test(cell) && !NUMERAL.test(cell) ? `'${cell}` : cell;
  return /["\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Says whether it worked. Unlike navigator.clipboard, this works in a notebook's frame too. */
function copyRows(rows) {
  const write = (event) => {
    event.clipboardData.setData("text/plain", rows.map((cells) => cells.map(asSpreadsheetCell).join("\t")).join("\n"));
    event.preventDefault();
  };
  document.addEventListener("copy", write);
  const isCopied = document.execCommand("copy");
  document.removeEventListener("copy", write);
  return isCopied;
}
