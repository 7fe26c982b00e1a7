// The curves of the design in focus and of the pinned ones, over those of the other selected designs.

function setUpCurves() {
  const plots = data.curves.map(() => byId("charts").appendChild(element("div", "")));
  const trace = ([x, y], name, look) => ({ x, y, name: forPlotly(name), mode: "lines", ...look });
  const axis = (text) => ({ title: { text: forPlotly(text) }, gridcolor: "#eceff3", zeroline: false, automargin: true });

  function draw(curve, at) {
    const chosen = [...new Set([state.focus, ...state.pins])].filter((row) => row in curve.lines);
    const others = state.selected.filter((row) => row in curve.lines && !chosen.includes(row));
    const dots = { mode: "markers", marker: { color: INK, size: 4 } };
    const traces = [
      ...others.map((row) => trace(curve.lines[row], idText(row), { line: { color: FADED, width: 1 }, showlegend: false })),
      ...(curve.measured ? [trace(curve.measured.line, curve.measured.name, dots)] : []),
      ...chosen.map((row, at) => trace(curve.lines[row], idText(row), { line: { color: FAMILY_COLOURS[at % FAMILY_COLOURS.length] } })),
    ];
    const xaxis = { ...axis(curve.across), type: curve.log ? "log" : "linear" };
    const legend = { orientation: "h", y: 1, yanchor: "bottom" };
    const layout = { xaxis, yaxis: axis(curve.case ? `${curve.name}, case ${curve.case}` : curve.name), height: 320, margin: { t: 30, r: 10 }, showlegend: true, legend };
    Plotly.react(plots[at], traces, layout, { ...PLOT_CONFIG, modeBarButtons: [["zoom2d", "resetScale2d", "toImage"]] });
  }

  views.push(() => {
    data.curves.forEach(draw);
    const missing = [...new Set([state.focus, ...state.pins])].filter((row) => !data.curves.some((curve) => row in curve.lines));
    byId("curves-missing").textContent = missing.length ? `This page holds no curves of ${missing.map(idText).join(" or ")}.` : "";
  });
}
