"use strict";

const PAPER_PX = 680;
const NARROW_PX = 520;
const ON_TOUCH = matchMedia("(pointer: coarse)").matches;

const AXIS = {
  automargin: true,
  gridcolor: "#e8ecf0",
  zerolinecolor: "#b5bec7",
  ticklabelstandoff: 4,
  exponentformat: "none",
  separatethousands: true,
  title: { standoff: 10 },
};
const TEMPLATE = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#3d4955" },
    margin: { l: 10, r: 14, t: 30, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", bgcolor: "rgba(0, 0, 0, 0)" },
    hoverlabel: { namelength: -1 },
    // A finger that drags over a plot is to scroll the page.
    dragmode: ON_TOUCH ? false : "zoom",
    xaxis: AXIS,
    yaxis: AXIS,
  },
};
const CONFIG = {
  displaylogo: false,
  displayModeBar: ON_TOUCH || "hover",
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", ...(ON_TOUCH ? [] : ["toImage"])]],
};
const CLOCK_FORMATS = [
  { dtickrange: [null, 59999], value: "%H:%M:%S" },
  { dtickrange: [60000, null], value: "%H:%M" },
];

// As text, since plotly would take a number for a moment in the reader's own time zone.
const onClock = (seconds) => (seconds === null ? null : new Date(1000 * seconds).toISOString().slice(0, 19));

function draw(plot, view, width) {
  const { data, layout, height } = structuredClone(view);
  if (layout.xaxis.type === "date") {
    for (const trace of data) trace.x = trace.x.map(onClock);
    if (layout.xaxis.range) layout.xaxis.range = layout.xaxis.range.map(onClock);
    layout.xaxis.tickformatstops = CLOCK_FORMATS;
  }
  // The buttons get a row of their own where they would cover the legend.
  const top = width < NARROW_PX && layout.showlegend !== false ? 40 : 0;
  if (top) layout.margin = { t: 30 + top };
  plot.style.height = `${height + top}px`;
  Plotly.newPlot(plot, data, { ...layout, template: TEMPLATE, width, height: height + top }, CONFIG);
}

for (const figure of document.querySelectorAll("figure")) {
  const plot = figure.querySelector(".plot");
  const menu = figure.querySelector("select");
  const views = JSON.parse(figure.querySelector("script").textContent);
  const show = () => draw(plot, views[menu ? menu.selectedIndex : 0], plot.clientWidth);
  // This keeps what the reader has zoomed to.
  const fit = (width) => width !== plot.layout.width && Plotly.relayout(plot, { width });
  plot.replaceChildren();
  show();
  menu?.addEventListener("change", show);
  addEventListener("resize", () => fit(plot.clientWidth));
  addEventListener("beforeprint", () => fit(PAPER_PX));
  addEventListener("afterprint", () => fit(plot.clientWidth));
}
