// Designs as a CSV file. The headers and text cells come already guarded against being read as formulas.

function download(rows, name) {
  const quote = (text) => `"${text.replaceAll('"', '""')}"`;
  const cell = (column, row) => (column.cells ? quote(column.cells[column.values[row]]) : (column.relations?.[row] ?? "") + (column.values[row] ?? ""));
  const columns = [...data.columns, idColumn];
  const lines = [columns.map((column) => quote(column.header)), ...rows.map((row) => columns.map((column) => cell(column, row)))];
  const file = new Blob(["\ufeff", lines.map((cells) => `${cells.join(",")}\r\n`).join("")], { type: "text/csv" });
  element("a", "", { href: URL.createObjectURL(file), download: name }).click();
}
