// The small views, and the start.

function setUpFamilies() {
  document.querySelectorAll(".card").forEach((card, family) => {
    card.parentElement.style.setProperty("--family", FAMILY_COLOURS[family % FAMILY_COLOURS.length]);
    card.onclick = () => update({ family: state.family === family ? null : family });
    views.push(() => (card.ariaPressed = String(state.family === family)));
    keepPinButton(card.parentElement, () => data.exemplars[family], `family ${family}`, " exemplar");
  });
}

// Links within the page leave its address to the pins.
for (const link of document.querySelectorAll('a[href^="#"]')) {
  link.onclick = (event) => {
    const section = Object.assign(byId(link.hash.slice(1)), { tabIndex: -1 });
    event.preventDefault();
    section.scrollIntoView();
    section.focus({ preventScroll: true });
  };
}

if (byId("front")) [setUpFocus, setUpScatter, setUpParallel, setUpFamilies].forEach((setUp) => setUp());
if (byId("best")) views.push(() => drawDesign(state.focus));
if (byId("designs")) [setUpTable, setUpCompare].forEach((setUp) => setUp());
if (byId("curves")) setUpCurves();
for (const box of document.querySelectorAll(".unfold")) {
  box.onchange = () => update({ isUnfolded: box.checked });
  views.push(() => (box.checked = state.isUnfolded));
}
update({ pins: pinsInAddress() });
window.addEventListener("hashchange", () => String(pinsInAddress()) === String(state.pins) || update({ pins: pinsInAddress() }));
document.body.dataset.ready = "true";
