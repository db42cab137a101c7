// Plotly, for statistical plots. It is embedded as text, and started only when a plot needs it.
"use strict";

function plot(target, traces, layout) {
  if (!window.Plotly) document.body.append(element("script", { text: byId("plotly").text }));
  const common = {
    font: { family: FONT, size: 12, color: MUTED },
    hoverlabel: { bgcolor: "#fff", bordercolor: MUTED, font: { color: INK } },
    showlegend: false,
    dragmode: false,
  };
  const config = { displayModeBar: false, responsive: true, showTips: false };
  Plotly.newPlot(target, traces, { ...common, ...layout }, config);
}

function axis(title, settings) {
  const titled = { text: title, standoff: 6, font: { size: 12 } };
  return { title: titled, gridcolor: RULE, zeroline: false, fixedrange: true, ...settings };
}

/** Plotly reads tags and entities in its labels. Text from a file must not be read so. */
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}
