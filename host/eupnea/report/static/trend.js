// The page of several nights: events an hour by type, and the breathing rate.
"use strict";

const PATTERNS = { OA: "", CA: "/", MA: "x", A: "-", H: "." };

function drawTrend(target) {
  const x = DATA.names.map((_, i) => i);
  const hovertext = DATA.names.map(plain);
  const bars = DATA.kinds.map((kind) => ({
    type: "bar",
    name: kind.lane,
    x,
    y: kind.per_hour,
    width: Math.min(0.7, x.length / 12),
    hovertext,
    hovertemplate: `%{hovertext}<br>${kind.name}: %{y:.1f} an hour<extra></extra>`,
    marker: {
      color: kind.colour,
      line: { color: "#fff", width: 1 },
      pattern: { shape: PATTERNS[kind.code], fillmode: "overlay", fgcolor: "#fff", size: 6 },
    },
  }));
  const rate = {
    x,
    y: DATA.rates,
    yaxis: "y2",
    mode: "lines+markers",
    line: { color: INK, width: 1.2 },
    showlegend: false,
    hovertext,
    hovertemplate: "%{hovertext}<br>%{y:.1f} breaths a minute<extra></extra>",
  };
  const every = Math.ceil((x.length * 90) / target.clientWidth);
  const tickvals = x.filter((i) => i % every === 0);
  const ticktext = tickvals.map((i) => plain(shortened(DATA.labels[i], 14)));
  const known = DATA.rates.filter((value) => value !== null);
  const rates = known.length ? [Math.min(...known) - 2, Math.max(...known) + 2] : [10, 20];
  // A night without an index must not look like a night without events.
  const unknown = { y: 0, yanchor: "bottom", text: "no index", textangle: -90, showarrow: false };
  const range = [-0.5, x.length - 0.5];
  plot(target, [...bars, rate], {
    margin: { l: 48, r: 6, t: 6, b: 24 },
    annotations: x.filter((i) => DATA.indices[i] === null).map((i) => ({ ...unknown, x: i })),
    barmode: "stack",
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: axis("", { range, tickvals, ticktext, anchor: "y2", showgrid: false }),
    yaxis: axis("Events an hour", { domain: [0.32, 1], rangemode: "nonnegative" }),
    yaxis2: axis("Rate", { domain: [0, 0.24], range: rates, nticks: 4 }),
  });
}

/** A click on a heading sorts the rows by its cells' `data-value`; another click reverses them. */
function sortByHeadings(table) {
  for (const button of table.tHead.querySelectorAll("button")) {
    const heading = button.parentElement;
    button.onclick = () => {
      const sign = heading.ariaSort === "descending" ? 1 : -1;
      for (const other of heading.parentElement.cells) other.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      const value = (row) => +row.cells[heading.cellIndex].dataset.value;
      const [body] = table.tBodies;
      body.append(...[...body.rows].sort((a, b) => sign * (value(a) - value(b))));
    };
  }
}

whenVisible(byId("trend"), () => drawTrend(byId("trend")));
sortByHeadings(byId("nights"));
