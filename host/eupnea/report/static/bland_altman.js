// Bland-Altman plots, for each <div data-chart>. A page may pass what a click on a point does.
"use strict";

function drawBlandAltman(target, chart, onPoint) {
  const level = (y, dash) => ({
    type: "line",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: y,
    y1: y,
    line: { color: INK, width: 1, dash },
  });
  const points = {
    x: chart.x,
    y: chart.y,
    mode: "markers",
    marker: { color: ACCENT, size: 5, opacity: chart.x.length > 300 ? 0.35 : 0.7 },
    hovertemplate: "%{y:.3~g} at %{x:.3~g}<extra></extra>",
  };
  const [low, high] = [Math.min(chart.lower, ...chart.y), Math.max(chart.upper, ...chart.y)];
  const margin = 0.08 * (high - low) || 1;
  plot(target, [points], {
    margin: { l: 56, r: 6, t: 6, b: 38 },
    hovermode: "closest",
    xaxis: axis(chart.x_title),
    yaxis: axis(chart.y_title, { range: [low - margin, high + margin] }),
    shapes: [level(chart.bias, "solid"), level(chart.lower, "dash"), level(chart.upper, "dash")],
  });
  if (onPoint) target.on("plotly_click", (click) => onPoint(chart.at[click.points[0].pointIndex]));
}

function startBlandAltman(within, charts, onPoint) {
  for (const target of within.querySelectorAll("[data-chart]")) {
    whenVisible(target, () => drawBlandAltman(target, charts[target.dataset.chart], onPoint));
  }
}
