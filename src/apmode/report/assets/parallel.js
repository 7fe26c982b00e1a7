// Parallel coordinates with a brush on each axis. Plotly's own need WebGL, which remote desktops often lack.

function setUpParallel() {
  const [MOST_AXES, TOP, BOTTOM, ABSENT, SIDE] = [40, 58, 280, 312, 55];
  const holder = byId("parallel");
  const [canvas, svg] = holder.children;
  const wanted = [...data.columns.keys()].filter((at) => ["min", "max", "variable"].includes(data.columns[at].role));
  const isPlace = (at) => data.columns[at].order !== undefined;
  const axes = wanted.sort((a, b) => isPlace(a) - isPlace(b)).slice(0, MOST_AXES);
  const HEIGHT = axes.some((at) => data.columns[at].values.includes(null)) ? 332 : 305;
  holder.style.height = `${HEIGHT + 15}px`;
  Object.assign(byId("axes-left-out"), {
    hidden: axes.length === wanted.length,
    textContent: `These are the first ${axes.length} of ${wanted.length} axes; the download holds every column.`,
  });

  const heightOf = (column, value) => BOTTOM - shareOf(column, value) * (BOTTOM - TOP);
  const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

  function shape(tag, attributes, text = "") {
    const node = document.createElementNS(svg.namespaceURI, tag);
    Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
    node.textContent = text;
    return svg.appendChild(node);
  }

  function drawLines(width, places) {
    const scale = window.devicePixelRatio;
    Object.assign(canvas, { width: width * scale, height: HEIGHT * scale, style: `width:${width}px;height:${HEIGHT}px` });
    const pen = canvas.getContext("2d");
    pen.scale(scale, scale);
    const stroke = (row, strokeStyle, globalAlpha, lineWidth = 1) => {
      Object.assign(pen, { strokeStyle, globalAlpha, lineWidth }).beginPath();
      axes.forEach((at, slot) => {
        const value = placesOf(data.columns[at])[row];
        pen.lineTo(places[slot], value === null ? ABSENT : heightOf(data.columns[at], value));
      });
      pen.stroke();
    };
    const inside = data.drawn.filter((row) => state.passes[row]);
    data.drawn.filter((row) => !state.passes[row]).forEach((row) => stroke(row, FADED, 0.25));
    inside.forEach((row) => stroke(row, colourOf(row), Math.min(0.8, Math.max(0.12, 70 / inside.length))));
    state.pins.forEach((row) => stroke(row, INK, 0.7));
    stroke(state.focus, INK, 1, 2);
  }

  function drawAxis(at, x, room) {
    const column = data.columns[at];
    const [low, high] = extentOf(column);
    const centred = (y, more = {}) => ({ x, y, "text-anchor": "middle", ...more });
    shape("line", { x1: x, x2: x, y1: TOP, y2: BOTTOM, stroke: INK });
    shape("text", centred(16, { class: "name" }), shorten(column.name, room));
    const notes = [column.unit, column.log && "log", column.role !== "variable" && `${column.role}imise`].filter(Boolean);
    shape("text", centred(31, { class: "role" }), shorten(notes.join(", "), room));
    if (column.levels || column.isConstant) {
      const labels = column.levels?.map((text, value) => [text, value]) ?? [[cellText(column, 0), column.values[0]]];
      for (const [text, value] of labels.filter((_, index) => index % Math.ceil(labels.length / 12) === 0)) {
        shape("text", centred(heightOf(column, value) - 5), shorten(text || "none", room));
      }
    } else {
      const label = (end) => (column.pinned && isOffScale(column, column.pinned.indexOf(end)) ? "off the scale" : formatNumber(end, column.digits > 5 ? column.digits : 4));
      const mark = (side) => (column.seat?.side === side ? { class: "seat" } : {});
      shape("text", centred(TOP - 7, mark("upper")), label(high));
      shape("text", centred(BOTTOM + 16, mark("lower")), label(low));
      if (column.seat) shape("text", centred(column.seat.side === "upper" ? TOP + 22 : BOTTOM - 14, { class: "seat" }), "on bound");
    }
    if (column.values.includes(null)) shape("text", centred(ABSENT + 14, { class: "role" }), "none");
    if (state.ranges.has(at)) {
      const [bottom, top] = state.ranges.get(at).map((value) => Math.min(BOTTOM + 5, Math.max(TOP - 5, heightOf(column, value))));
      shape("rect", { class: "brush", x: x - 8, width: 16, y: top, height: Math.max(bottom - top, 1), rx: 3 });
    }
    shape("rect", { class: "grip", x: x - 16, width: 32, y: TOP - 10, height: BOTTOM - TOP + 20 }).onpointerdown = (event) => brush(at, event);
  }

  // A drag sets the axis's range; a click clears it.
  function brush(at, start) {
    const valueOf = (event) => valueAt(data.columns[at], (BOTTOM - event.clientY + svg.getBoundingClientRect().top) / (BOTTOM - TOP));
    const follow = (event) => {
      if (Math.abs(event.clientY - start.clientY) < 3) state.ranges.delete(at);
      else state.ranges.set(at, [valueOf(start), valueOf(event)].sort((a, b) => a - b));
    };
    svg.setPointerCapture(start.pointerId);
    svg.onpointermove = (event) => {
      follow(event);
      draw();
    };
    svg.onpointerup = (event) => {
      svg.onpointermove = svg.onpointerup = null;
      follow(event);
      update();
    };
  }

  function draw() {
    const width = Math.max(holder.clientWidth, axes.length * 70);
    const gap = (width - 2 * SIDE) / (axes.length - 1);
    const places = axes.map((_, slot) => SIDE + slot * gap);
    drawLines(width, places);
    svg.replaceChildren();
    svg.setAttribute("width", width);
    svg.setAttribute("height", HEIGHT);
    axes.forEach((at, slot) => drawAxis(at, places[slot], Math.floor(Math.min(gap, 2 * SIDE) / 7)));
  }

  views.push(draw);
  window.addEventListener("resize", draw);
}
