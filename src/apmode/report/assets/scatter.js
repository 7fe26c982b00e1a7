// The front, against any two columns. It is drawn as SVG, so only the optional 3D view needs WebGL.

const PLOT_CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtons: [["select2d", "zoom2d", "resetScale2d", "toImage"]] };

// Plotly reads a few HTML tags in its labels.
const forPlotly = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// In 3D it shows entities as they are, so there a word joiner keeps text from passing for a tag.
const forScene = (text) => text.replace(/<(?=\/?(b|i|br|sub|sup)\b)/gi, "<\u2060");

const TARGET_COLOUR = "#188038";
const targetText = ({ target, role }) => `target ${role === "max" ? "≥" : "≤"} ${formatNumber(target, 15)}`;

function plotAxis(column, escape = forPlotly) {
  const ticks = column.levels && { tickvals: [...column.levels.keys()], ticktext: column.levels.map(escape) };
  const marks = [column.target, column.baseline].filter(Number.isFinite).map((value) => scaled(column, value));
  const ends = [...scaledExtentOf(column), ...marks.filter(Number.isFinite)];
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const margin = column.levels ? 0.5 : (high - low) * 0.04;
  const text = escape(`${title(column)}${column.seat ? `, on its ${column.seat.side} bound` : ""}`);
  const look = { gridcolor: "#eceff3", zeroline: false, automargin: true, exponentformat: column.digits > 7 && Math.abs(high) >= 1 ? "none" : "e" };
  return { title: { text }, type: column.log ? "log" : "linear", range: [low - margin, high + margin], ...look, ...ticks };
}

function setUpScatter() {
  const plot = byId("scatter");
  const [across, up, colour, solid] = ["x-axis", "y-axis", "colour", "solid"].map(byId);
  let isListening = false;
  colour.append(new Option("family", "family"));
  for (const select of [across, up, colour]) {
    data.columns.forEach((column, at) => select.append(new Option(column.name, at)));
    select.onchange = () => update();
  }
  up.value = 1;
  colour.value = data.nObjectives > 2 ? 2 : "family";
  if (solid) {
    solid.onchange = () => update();
    byId("solid-label").hidden = !window.WebGLRenderingContext;
  }

  function draw() {
    const is3d = Boolean(solid?.checked);
    const shown = (is3d ? [0, 1, 2] : [across.value, up.value]).map((at) => data.columns[at]);
    across.disabled = up.disabled = is3d;
    const trace = (rows, marker) => ({
      type: is3d ? "scatter3d" : "scatter",
      mode: "markers",
      ...Object.fromEntries(shown.map((column, at) => ["xyz"[at], rows.map((row) => placesOf(column)[row])])),
      customdata: rows,
      hoverinfo: "text",
      text: rows.map((row) => [idText(row), ...shown.map((column) => `${labelled(column)} ${cellText(column, row)}`)].map(forPlotly).join("<br>")),
      marker: {
        size: is3d ? 3 : data.drawn.length < 300 ? 8 : 5.5,
        symbol: rows.map((row) => (shown.some((column) => isOffScale(column, row)) ? "x" : "circle")),
        ...marker,
      },
    });
    const inside = data.drawn.filter((row) => state.passes[row]);
    const traces = [
      trace(data.drawn.filter((row) => !state.passes[row]), { color: FADED }),
      ...colourGroups(inside).map(([rows, marker]) => trace(rows, marker)),
      trace(state.pins, { size: is3d ? 5 : 10, color: "white", symbol: "diamond", line: { color: INK, width: 2 } }),
      trace([state.focus], { size: is3d ? 8 : 19, color: INK, symbol: "circle-open", line: { width: 2.5 } }),
    ];
    if (!is3d && shown.some((column) => column.errors)) {
      const bars = ({ errors }) => ({ visible: Boolean(errors), array: inside.map((row) => errors?.[row]), color: "#b9c0c9", thickness: 1, width: 0 });
      traces.unshift({ ...trace(inside, { size: 0.1 }), hoverinfo: "skip", error_x: bars(shown[0]), error_y: bars(shown[1]) });
    }
    const [x, y] = [data.backdrop[across.value], data.backdrop[up.value]];
    if (!is3d && x && y && data.nObjectives === 2) {
      traces.unshift({ x, y, mode: "markers", hoverinfo: "skip", marker: { size: 3.5, color: "#e1e5ea" } });
    }
    const base = shown.map((column) => column.baseline ?? null);
    if (data.baseline && !base.includes(null)) {
      const marker = { size: is3d ? 5 : 11, color: INK, symbol: "square" };
      traces.push({ ...trace([], marker), ...Object.fromEntries(base.map((value, at) => ["xyz"[at], [value]])), text: [forPlotly(data.baseline)] });
    }
    if (is3d) traces.push(...targetFrames(shown));
    const axes = Object.fromEntries(shown.map((column, at) => [`${"xyz"[at]}axis`, plotAxis(column, is3d ? forScene : forPlotly)]));
    const uirevision = `${is3d} ${across.value} ${up.value}`;
    const scene = { ...axes, aspectmode: "cube", camera: { eye: { x: 1.5, y: 1.5, z: 0.8 } } };
    const layout = is3d ? { scene, annotations: targetKey(shown), margin: { l: 0, r: 0, t: 0, b: 0 } } : { ...axes, dragmode: "select", selections: [], annotations: [...pinLabels(shown), ...baselineLabel(shown)], shapes: targetLines(shown) };
    const font = { family: getComputedStyle(document.body).fontFamily, color: INK, size: 12 };
    const look = { font, margin: { l: 60, r: 10, t: 28, b: 52 }, showlegend: false, hovermode: "closest" };
    Plotly.react(plot, traces, { ...look, ...layout, uirevision, selectionrevision: Math.random() }, PLOT_CONFIG);
    if (!isListening) listen();
  }

  function pinLabels(shown) {
    const placed = state.pins.filter((row) => shown.every((column) => column.values[row] !== null));
    return placed.map((row) => {
      const [x, y] = shown.map((column) => scaled(column, placesOf(column)[row]));
      const isRight = shareOf(shown[0], placesOf(shown[0])[row]) > 0.85;
      return { x, y, text: idText(row), showarrow: false, xanchor: isRight ? "right" : "left", xshift: isRight ? -9 : 9, yshift: 13, bgcolor: "#ffffffd0" };
    });
  }

  function baselineLabel(shown) {
    if (!data.baseline || !shown.every((column) => Number.isFinite(column.baseline))) return [];
    const [x, y] = shown.map((column) => scaled(column, column.baseline));
    const isRight = shareOf(shown[0], shown[0].baseline) > 0.6;
    return [{ x, y, text: forPlotly(data.baseline), showarrow: false, xanchor: isRight ? "right" : "left", xshift: isRight ? -9 : 9, bgcolor: "#ffffffd0" }];
  }

  // A scene has no shapes, so a target is the outline of its plane. A filled one would hide the designs from the mouse.
  function targetFrames(shown) {
    const ends = shown.map((column) => {
      const [low, high] = plotAxis(column).range;
      const inset = (high - low) / 200; // What lies on the scene's very edge is clipped.
      return [low + inset, high - inset].map((end) => (column.log ? 10 ** end : end));
    });
    const corners = [[0, 0, 1, 1, 0], [0, 1, 1, 0, 0]];
    return shown.flatMap((column, at) => {
      if (column.target === undefined) return [];
      const [first, second] = [1, 2].map((turn) => (at + turn) % 3);
      const along = (axis, sides) => sides.map((side) => ends[axis][side]);
      const places = { ["xyz"[at]]: Array(5).fill(column.target), ["xyz"[first]]: along(first, corners[0]), ["xyz"[second]]: along(second, corners[1]) };
      return [{ type: "scatter3d", mode: "lines", name: "target", ...places, line: { color: TARGET_COLOUR, dash: "dash", width: 3 }, hoverinfo: "skip" }];
    });
  }

  function targetKey(shown) {
    const lines = shown.filter(({ target }) => target !== undefined).map((column) => forPlotly(`${labelled(column)}: ${targetText(column)}`));
    const place = { xref: "paper", yref: "paper", x: 0, y: 1, xanchor: "left", align: "left", showarrow: false };
    return lines.length ? [{ text: lines.join("<br>"), font: { color: TARGET_COLOUR }, ...place }] : [];
  }

  function targetLines(shown) {
    return shown.flatMap((column, at) => {
      const { target } = column;
      if (target === undefined) return [];
      const [own, other] = at ? "yx" : "xy";
      const ends = { [`${own}0`]: target, [`${own}1`]: target, [`${other}ref`]: "paper", [`${other}0`]: 0, [`${other}1`]: 1 };
      const label = { text: targetText(column), textposition: "end", font: { color: TARGET_COLOUR } };
      return [{ type: "line", opacity: 1, line: { color: TARGET_COLOUR, dash: "dash", width: 1.2 }, label, ...ends }];
    });
  }

  function colourGroups(rows) {
    if (colour.value === "family") {
      const families = [...new Set(data.family)].map((family) => rows.filter((row) => data.family[row] === family));
      return families.filter((members) => members.length).map((members) => [members, { color: colourOf(members[0]) }]);
    }
    const column = data.columns[colour.value];
    const [cmin, cmax] = scaledExtentOf(column);
    const logTicks = column.log && [0, 0.25, 0.5, 0.75, 1].map((share) => valueAt(column, share));
    const { tickvals, ticktext } = logTicks ? { tickvals: logTicks.map(Math.log10), ticktext: logTicks.map((tick) => formatNumber(tick, 3)) } : plotAxis(column);
    const colorbar = { title: { text: forPlotly(title(column)), side: "right" }, thickness: 12, outlinewidth: 0, tickvals, ticktext };
    const color = rows.map((row) => (column.values[row] === null ? null : scaled(column, placesOf(column)[row])));
    return [[rows, { color, colorscale: "Viridis", cmin, cmax, colorbar }]];
  }

  // Plotly is still inside its own handler here, so the redraw waits a turn.
  function listen() {
    isListening = true;
    plot.on("plotly_click", ({ points: [{ customdata: row }], event }) => {
      if (row === undefined || (row === state.focus && !event?.shiftKey)) return;
      setTimeout(() => {
        state.focus = row;
        event?.shiftKey ? togglePin(row) : update();
      });
    });
    plot.on("plotly_selected", (event) => {
      if (!event?.range) return;
      state.ranges.set(Number(across.value), event.range.x).set(Number(up.value), event.range.y);
      setTimeout(update);
    });
  }

  // The arrow keys walk through the selected designs, along either axis.
  function step(axis, by) {
    const places = placesOf(data.columns[axis.value]);
    const rows = [...new Set([...data.drawn.filter((row) => state.passes[row]), state.focus])];
    rows.sort((a, b) => places[a] - places[b] || a - b);
    update({ focus: rows[Math.min(rows.length - 1, Math.max(0, rows.indexOf(state.focus) + by))] });
  }

  plot.onkeydown = (event) => {
    const move = { ArrowLeft: [across, -1], ArrowRight: [across, 1], ArrowDown: [up, -1], ArrowUp: [up, 1] }[event.key];
    if (event.target !== plot || event.altKey || event.metaKey || !(move || ["Enter", " "].includes(event.key))) return;
    event.preventDefault();
    move ? step(move[0], move[1] * Math.ceil(data.drawn.length / 200)) : togglePin(state.focus);
  };
  plot.onpointerdown = () => plot.focus({ preventScroll: true });
  views.push(draw);
}
