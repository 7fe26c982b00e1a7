// The pinned designs side by side, each set against the first.

function setUpCompare() {
  const table = byId("comparison");
  const onlyDifferences = byId("only-differences");
  const isNumber = (column, row) => !column.levels && !column.places && !column.relations?.[row] && column.values[row] !== null;

  // A search leaves specks, such as 79.9999999 beside 80, which are no difference.
  function differs(column, row, first) {
    if (column.places) return column.places.some((place) => differs(place, row, first));
    const [value, base] = [column.values[row], column.values[first]];
    if (column.relations?.[row] !== column.relations?.[first]) return true;
    if (!isNumber(column, row) || !isNumber(column, first) || value === base) return value !== base;
    const isAlike = formatNumber(value) === formatNumber(base) && !(Number.isInteger(value) && Number.isInteger(base));
    return !isAlike || Math.abs(shareOf(column, value) - shareOf(column, base)) > 1e-5;
  }

  // Enough to show every difference.
  function digitsFor(column, [first, ...others]) {
    const unlike = others.filter((row) => isNumber(column, row) && isNumber(column, first) && differs(column, row, first));
    let digits = column.digits ?? 5;
    while (digits < 17 && unlike.some((row) => formatNumber(column.values[row], digits) === formatNumber(column.values[first], digits))) digits++;
    return digits;
  }

  function change(column, row, first) {
    const [value, base] = [column.values[row], column.values[first]];
    const amount = `${value > base ? "+" : "−"}${formatNumber(Math.abs(value - base), 3)}${column.unit ? ` ${column.unit}` : ""}`;
    if (column.errors && Math.abs(value - base) < 2 * Math.hypot(column.errors[row] ?? Infinity, column.errors[first] ?? Infinity)) {
      return element("small", `${amount}, within the noise`);
    }
    if (!isObjective(column)) return element("small", amount);
    const verdict = value > base === (column.role === "max") ? "better" : "worse";
    return element("small", `${amount}, ${verdict}`, { className: verdict });
  }

  function line(column) {
    const [first] = state.pins;
    const digits = digitsFor(column, state.pins);
    const name = element("th", labelled(column), { scope: "row" });
    if (isObjective(column) || column.limit) name.append(element("small", column.limit ?? `${column.role}imise`));
    const cells = state.pins.map((row) => {
      const cell = element("td", cellText(column, row, digits) || "–");
      cell.classList.toggle("differs", differs(column, row, first));
      if (differs(column, row, first) && isNumber(column, row) && isNumber(column, first)) cell.append(change(column, row, first));
      return cell;
    });
    const tableRow = element("tr", "");
    tableRow.append(name, ...cells);
    return tableRow;
  }

  function head(row, at) {
    const cell = element("th", idText(row), { scope: "col" });
    const notes = [...pickLabels(row), ...(data.exemplars.length > 1 ? [`family ${data.family[row] + 1}`] : [])];
    const first = element("button", "Put first", { className: "pin", ariaLabel: `Put first ${idText(row)}`, onclick: () => setPins([row, ...state.pins]) });
    first.dataset.place = `compare first ${at}`;
    cell.append(element("small", notes.join(", ")), ...(at ? [first] : []), pinButton(row, `compare ${at}`));
    return cell;
  }

  function draw() {
    const count = state.pins.length;
    byId("pinned").textContent = count ? `${count} pinned` : "";
    byId("compare-hint").textContent =
      count > 1 ? `Shaded values differ from those of ${idText(state.pins[0])}.` : `Pin ${count ? "another design" : "designs"} to see them side by side.`;
    Object.assign(byId("tray"), { hidden: !count, textContent: `Compare ${count} pinned` });
    byId("unpin-all").disabled = byId("download-pinned").disabled = table.parentElement.hidden = !count;
    onlyDifferences.disabled = count < 2;
    const isShown = (column) => count < 2 || !onlyDifferences.checked || state.pins.some((row) => differs(column, row, state.pins[0]));
    table.tHead.replaceChildren();
    table.tHead.insertRow().append(element("td", ""), ...state.pins.map(head));
    table.tBodies[0].replaceChildren(...(count ? readableColumns.filter((column) => isShown(column) && !isFolded(column)).map(line) : []));
  }

  onlyDifferences.onchange = draw;
  byId("unpin-all").onclick = () => setPins([]);
  byId("download-pinned").onclick = () => download(state.pins, "pinned.csv");
  byId("pin-picks")?.addEventListener("click", () => setPins([...state.pins, ...data.picks.map((pick) => pick.row)]));
  views.push(draw);
}
