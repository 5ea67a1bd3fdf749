"use strict";

const PAPER_PX = 680;
// Less the gap between two columns, in report.css.
const PAPER_COLUMN_PX = (PAPER_PX - 28) / 2;
const NARROW_PX = 520;
const SMALLEST_PX = 200;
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

function onTheClock(data, axis, isNarrow) {
  for (const trace of data) trace.x = trace.x.map(onClock);
  axis.tickformatstops = CLOCK_FORMATS;
  if (axis.range) {
    const [start, end] = axis.range;
    axis.range = [start, isNarrow ? start + Math.round(0.4 * (end - start)) : end].map(onClock);
  }
}

function draw(plot, view, width) {
  const { data, layout, height } = structuredClone(view);
  const isNarrow = width < NARROW_PX;
  if (layout.xaxis.type === "date") onTheClock(data, layout.xaxis, isNarrow);
  // On a narrow screen a legend takes more rows.
  const tall = height + (isNarrow && data.length > 2 ? 40 : 0);
  plot.style.height = `${tall}px`;
  Plotly.newPlot(plot, data, { ...layout, template: TEMPLATE, width, height: tall }, CONFIG);
}

document.body.classList.toggle("touch", ON_TOUCH);
for (const figure of document.querySelectorAll("figure")) {
  const plot = figure.querySelector(".plot");
  const menu = figure.querySelector("select");
  const views = JSON.parse(figure.querySelector("script").textContent);
  let width = plot.clientWidth;
  const show = () => draw(plot, views[menu ? menu.selectedIndex : 0], width);
  // This keeps what the reader has zoomed to.
  const fit = (room) => {
    if (room === width || room < SMALLEST_PX) return;
    width = room;
    Plotly.relayout(plot, { width });
  };
  show();
  menu?.addEventListener("change", show);
  addEventListener("resize", () => fit(plot.clientWidth));
  addEventListener("beforeprint", () => fit(figure.closest(".columns") ? PAPER_COLUMN_PX : PAPER_PX));
  addEventListener("afterprint", () => fit(plot.clientWidth));
}

// While a card has the class `printing`, report.css keeps the rest of the page off the paper.
for (const card of document.querySelectorAll(".driving-card")) {
  card.querySelector("button").addEventListener("click", () => {
    card.classList.add("printing");
    print();
  });
  addEventListener("afterprint", () => card.classList.remove("printing"));
}
