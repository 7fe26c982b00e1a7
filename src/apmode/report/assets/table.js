// The selected designs as a table that can be sorted and searched.

function setUpTable() {
  const [PAGE_SIZE, MOST_COLUMNS] = [12, 60];
  const table = byId("table");
  const columns = [idColumn, ...readableColumns.slice(0, MOST_COLUMNS)];
  const order = { at: 1, sign: data.columns[0].role === "max" ? -1 : 1 };
  let page = 0;

  const heads = columns.map((column, at) => {
    const onclick = () => {
      Object.assign(order, { at, sign: order.at === at ? -order.sign : 1 });
      page = 0;
      draw();
    };
    const head = element("th", "");
    head.append(element("button", labelled(column), { onclick }));
    return head;
  });
  table.tHead.insertRow().append(...heads);

  function sorted() {
    const values = columns[order.at].values;
    return [...state.selected].sort((a, b) => order.sign * (values[a] - values[b]));
  }

  function draw() {
    const rows = sorted();
    const pages = Math.max(1, Math.ceil(rows.length / PAGE_SIZE));
    page = Math.min(page, pages - 1);
    heads.forEach((head, at) => (head.ariaSort = at !== order.at ? "none" : order.sign > 0 ? "ascending" : "descending"));
    heads.forEach((head, at) => (head.hidden = isFolded(columns[at])));
    table.tBodies[0].replaceChildren(
      ...rows.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE).map((row) => {
        const line = element("tr", "", { className: row === state.focus ? "focus" : "", onclick: () => update({ focus: row }) });
        line.style.setProperty("--family", colourOf(row));
        const [head, id] = [element("th", "", { scope: "row" }), element("button", data.ids[row], { className: "show", ariaLabel: `Show ${idText(row)}` })];
        id.dataset.place = `show ${row}`;
        head.append(pinButton(row, `table ${row}`), id);
        line.append(head, ...columns.slice(1).map((column) => element("td", cellText(column, row), { hidden: isFolded(column) })));
        return line;
      }),
    );
    const hidden = readableColumns.length > MOST_COLUMNS ? `; first ${MOST_COLUMNS} of ${readableColumns.length} columns` : "";
    byId("selected").textContent = `${rows.length.toLocaleString("en")} of ${data.count.toLocaleString("en")} selected`;
    byId("page").textContent = `page ${page + 1} of ${pages}${hidden}`;
    byId("previous").disabled = page === 0;
    byId("next").disabled = page === pages - 1;
    byId("download").disabled = rows.length === 0;
    byId("reset").disabled = state.ranges.size === 0 && state.family === null && !state.sought;
  }

  function find() {
    const words = byId("find").value.split(/[\s,;#]+/).filter((word) => word && word !== data.idName);
    const rows = words.map((word) => (/^\d+$/.test(word) ? rowOf(Number(word)) : -1));
    const [found, missing] = [rows.filter((row) => row >= 0), words.filter((_, at) => rows[at] < 0)];
    const where = data.isWhole ? "on the front" : "in this table, which holds a part of the front,";
    const textContent = `No design ${where} has ${data.idName} ${missing.join(" or ")}. "apmode export" lists every evaluation.`;
    Object.assign(byId("not-found"), { hidden: !missing.length, textContent });
    update({ sought: words.length ? found : null, focus: found[0] ?? state.focus });
  }

  const turn = (pages) => () => {
    page += pages;
    draw();
  };
  byId("previous").onclick = turn(-1);
  byId("next").onclick = turn(1);
  byId("download").onclick = () => download(sorted(), "selection.csv");
  byId("find").oninput = find;
  byId("reset").onclick = () => {
    Object.assign(state, { ranges: new Map(), family: null });
    byId("find").value = "";
    find();
  };
  views.push(draw);
}
