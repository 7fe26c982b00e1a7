// The design in focus, which at first is the suggested one.

const pickLabels = (row) => data.picks.filter((pick) => pick.row === row).map((pick) => pick.label);

function drawDesign(row) {
  byId("focus-id").textContent = idText(row);
  byId("focus").replaceChildren(
    ...readableColumns.filter((column) => !isFolded(column)).map((column) => {
      const pair = element("div", "", { className: isObjective(column) ? "objective" : "" });
      const name = element("dt", labelled(column));
      if (column.limit) name.append(element("small", ` ${column.limit}`));
      pair.append(name, element("dd", cellText(column, row) || "–"));
      if (column.bounds && column.values[row] !== null) pair.append(gauge(column, column.values[row]));
      return pair;
    }),
  );
}

// Where a variable lies between its bounds.
function gauge(column, value) {
  const [low, high] = column.bounds.map((end) => formatNumber(end, 15));
  const track = element("span", "", { className: "gauge", title: `between ${low} and ${high}${column.log ? ", log scale" : ""}` });
  track.style.setProperty("--at", `${100 * shareOf(column, value)}%`);
  return track;
}

function setUpFocus() {
  const buttons = data.picks.map(({ label, row }) => element("button", label, { onclick: () => update({ focus: row }) }));
  byId("picks").append(...buttons);
  keepPinButton(byId("focus-bar"), () => state.focus, "focus");
  views.push(() => {
    const isSuggested = state.focus === data.picks[0].row;
    const notes = isSuggested ? ["The knee, which balances the objectives"] : pickLabels(state.focus);
    if (data.exemplars.length > 1) notes.push(`family ${data.family[state.focus] + 1}`);
    buttons.forEach((button, at) => (button.ariaPressed = String(data.picks[at].row === state.focus)));
    byId("focus-title").textContent = isSuggested ? "Suggested" : "Design";
    byId("focus-note").textContent = notes.join("; ");
    drawDesign(state.focus);
  });
}
