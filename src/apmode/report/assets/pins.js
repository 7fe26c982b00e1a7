// Pinned designs. The page's address keeps their ids, so that they outlast a reload.

const isPinned = (row) => state.pins.includes(row);
const togglePin = (row) => setPins(isPinned(row) ? state.pins.filter((other) => other !== row) : [...state.pins, row]);

function setPins(rows) {
  update({ pins: [...new Set(rows)] });
  location.replace(`${location.href.split("#")[0]}#pins=${state.pins.map((row) => data.ids[row]).join(",")}`);
}

function pinsInAddress() {
  const ids = /^#pins=(.*)/.exec(location.hash)?.[1].match(/\d+/g) ?? [];
  return [...new Set(ids.map((id) => rowOf(Number(id))))].filter((row) => row >= 0);
}

// `place` tells this button from the others, so that a redraw can give the keyboard back to it.
function pinButton(row, place, what = "") {
  const button = element("button", `${isPinned(row) ? "Unpin" : "Pin"}${what}`, { className: "pin" });
  button.classList.toggle("on", isPinned(row));
  button.ariaLabel = `${button.textContent} ${idText(row)}`;
  button.dataset.place = place;
  button.onclick = (event) => {
    event.stopPropagation();
    togglePin(row);
  };
  return button;
}

// A button that stays at the end of `holder`, for whichever row `rowNow` gives.
function keepPinButton(holder, rowNow, place, what) {
  const slot = holder.appendChild(element("span", "", { className: "pin-slot" }));
  views.push(() => slot.replaceChildren(pinButton(rowNow(), place, what)));
}
