// What is filtered, pinned and in focus, shared by all views. Users' text only ever reaches the page as textContent.

const data = JSON.parse(document.getElementById("data").textContent);
for (const column of data.columns) column.values ??= unpacked(column.packed);
const idColumn = { name: data.idName, header: data.idName, values: data.ids };
const FAMILY_COLOURS = ["#1f6fb4", "#e8710a", "#1a9870", "#b5499b", "#8a6d1f", "#56b4e9"];
const FADED = "#d5dae0";
const INK = "#1c2530";

const state = { ranges: new Map(), family: null, sought: null, focus: data.picks[0]?.row ?? 0, pins: [], selected: [], passes: [], isUnfolded: false };
const views = [];

const byId = (id) => document.getElementById(id);
const rowOf = (id) => data.ids.indexOf(id);
const idText = (row) => `${data.idName} ${data.ids[row]}`;
const isObjective = (column) => ["min", "max"].includes(column.role);
const isFolded = (column) => Boolean(column.folded) && !state.isUnfolded;
const colourOf = (row) => FAMILY_COLOURS[data.family[row] % FAMILY_COLOURS.length];

// A long column comes as doubles in base 64.
function unpacked(text) {
  const bytes = Uint8Array.fromBase64?.(text) ?? Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const numbers = new Float64Array(bytes.buffer);
  const values = new Array(numbers.length);
  for (let at = 0; at < numbers.length; at++) values[at] = Number.isFinite(numbers[at]) ? numbers[at] : null;
  return values;
}

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function formatNumber(value, digits = 5) {
  if (value === null) return "";
  if (Number.isInteger(value) && Math.abs(value) < 1e15) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 10 ** Math.max(7, Math.min(digits, 15)) ? rounded.toExponential() : String(rounded);
}

// People read an order as one sequence; the plots and the download keep a column for each place.
const readableColumns = data.columns.flatMap((column) => {
  if (column.role === "error") return []; // It stands beside its value.
  if (column.order === undefined) return [column];
  const places = data.columns.filter((other) => other.order === column.order);
  return column === places[0] ? [{ name: column.order, values: column.values, places }] : [];
});

function cellText(column, row, digits = column.digits) {
  if (column.places) {
    const items = column.places.map((place) => cellText(place, row));
    return items.some(Boolean) ? items.join(" → ") : "";
  }
  if (column.relations?.[row]) return column.relations[row] + formatNumber(column.values[row], digits); // A bound.
  if (column.errors?.[row]) return withError(column.values[row], column.errors[row]);
  return column.levels ? column.levels[column.values[row]] : formatNumber(column.values[row], digits);
}

// The error has two significant digits, and the value ends at the same place.
function withError(value, error) {
  const digits = 2 + Math.floor(Math.log10(Math.abs(value) || error)) - Math.floor(Math.log10(error));
  const rounded = (number, count) => formatNumber(Number(number.toPrecision(Math.min(Math.max(count, 1), 15))), 15);
  return `${rounded(value, digits)} ± ${rounded(error, 2)}`;
}

function labelled(column) {
  return column.unit ? `${column.name} (${column.unit})` : column.name;
}

function title(column) {
  if (!isObjective(column)) return labelled(column);
  return column.unit ? `${labelled(column)}, ${column.role}imise` : `${column.name} (${column.role}imise)`;
}

function update(changes = {}) {
  Object.assign(state, changes);
  const ranges = [...state.ranges].map(([at, [low, high]]) => [placesOf(data.columns[at]), low, high]);
  const isWithin = (family, row) =>
    (state.family === null || family === state.family) &&
    ranges.every(([values, low, high]) => values[row] !== null && low <= values[row] && values[row] <= high);
  // Designs that are sought by id show whatever the other filters say.
  state.passes = state.sought ? data.ids.map((_, row) => state.sought.includes(row)) : data.family.map(isWithin);
  state.selected = [...state.passes.keys()].filter((row) => state.passes[row]);
  const place = document.activeElement?.dataset?.place;
  views.forEach((draw) => draw());
  if (place) (document.querySelector(`[data-place="${place}"]`) ?? (place.startsWith("compare") ? byId("compare") : null))?.focus({ preventScroll: true });
}
