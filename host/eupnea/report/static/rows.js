// Rows over one time axis, on a canvas: the form that the timeline and the waveforms share.
// Plotly takes seconds to start and a tenth of one to redraw, which is too slow for dragging.
"use strict";

const LANE_PX = 17;
const AXIS_PX = 20;
const labelPx = () => (isNarrow() ? 88 : 100);

/** The time under a pointer, on a canvas that shows `from` to `to`. */
function timeAt(canvas, clientX, from, to) {
  const { left, width } = canvas.getBoundingClientRect();
  return from + ((clientX - left - labelPx()) / (width - labelPx())) * (to - from);
}

/** Draws in a band of the canvas, in seconds across and in the row's own units upward. */
class Pen {
  constructor(context, width, from, to, top, height, [low, high] = [0, 1]) {
    Object.assign(this, { context, from, to, top, height, pixels: width - labelPx() });
    const left = labelPx();
    this.x = (t) => left + ((t - from) / (to - from)) * this.pixels;
    this.y = (value) => top + ((high - value) / (high - low)) * height;
  }

  /** A null among the values lifts the pen. */
  line(times, values, colour, width) {
    const { context } = this;
    context.beginPath();
    values.forEach((value, i) => {
      if (value === null) return;
      const point = [this.x(times[i]), this.y(value)];
      if (i === 0 || values[i - 1] === null) context.moveTo(point[0] - 0.1, point[1]);
      context.lineTo(...point);
    });
    Object.assign(context, { strokeStyle: colour, lineWidth: width });
    context.stroke();
  }

  /** However short the event, its box is wide enough to see. `inset` parts it from the next. */
  box({ onset, end }, bottom, top, colour, inset = 0) {
    const left = this.x(onset);
    const width = Math.max(this.x(end) - left - inset, 1.5);
    this.context.fillStyle = colour;
    this.context.fillRect(left, this.y(top), width, this.y(bottom) - this.y(top));
  }

  cross(t, value) {
    const [x, y] = [this.x(t), this.y(value)];
    const path = new Path2D(`M${x - 4} ${y - 4}l8 8m0 -8l-8 8`);
    for (const [strokeStyle, lineWidth] of [["#fff", 5], [INK, 2]]) {
      Object.assign(this.context, { strokeStyle, lineWidth }).stroke(path);
    }
  }

  text(text, x, y, { colour = INK, size = isNarrow() ? 11 : 12, align = "left" } = {}) {
    Object.assign(this.context, { fillStyle: colour, font: `${size}px ${FONT}`, textAlign: align });
    this.context.fillText(text, x, y);
  }

  /** The first of the texts that fits. */
  caption(texts, t, untilS, value) {
    this.context.font = `12px ${FONT}`;
    const room = this.x(untilS) - this.x(t) - 4;
    const fitting = texts.find((text) => this.context.measureText(text).width <= room);
    if (fitting) this.text(fitting, this.x(t) + 2, this.y(value), { size: 12 });
  }

  clipped(draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(labelPx(), this.top, this.pixels, this.height);
    this.context.clip();
    draw?.(this);
    this.context.restore();
  }
}

/**
 * A row has its height `px`, a `gap` above it, a `name` and `unit`, the `range` of its values,
 * `ticks` as [value, text], and `draw(pen)`. `behind(pen)` draws across all of them first.
 */
function drawRows(canvas, from, to, rows, behind) {
  const width = canvas.clientWidth;
  const height = rows.reduce((sum, row) => sum + row.px + (row.gap ?? 0), 0);
  canvas.style.height = `${height + AXIS_PX}px`;
  canvas.width = width * devicePixelRatio;
  canvas.height = (height + AXIS_PX) * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, { textBaseline: "middle", lineJoin: "bevel", lineCap: "round" });

  const whole = new Pen(context, width, from, to, 0, height);
  for (const [t, text] of timeTicks(from, to, whole.pixels)) {
    whole.line([t, t], [0, 1], RULE, 1);
    if (whole.x(t) > width - 3.3 * text.length) continue;
    whole.text(text, whole.x(t), height + 12, { colour: MUTED, align: "center" });
  }
  whole.clipped(behind);
  let top = 0;
  for (const row of rows) {
    top += row.gap ?? 0;
    const pen = new Pen(context, width, from, to, top, row.px, row.range);
    drawLabels(pen, row);
    pen.clipped(row.draw);
    top += row.px;
  }
}

function drawLabels(pen, row) {
  const middle = pen.top + pen.height / 2;
  pen.text(row.name, 0, middle - (row.unit ? 7 : 0));
  if (row.unit) pen.text(row.unit, 0, middle + 7, { colour: MUTED, size: 11 });
  for (const [value, text] of row.ticks ?? []) {
    pen.line([pen.from, pen.to], [value, value], RULE, 1);
    pen.text(text, labelPx() - 4, pen.y(value), { colour: MUTED, size: 10, align: "right" });
  }
}

/** A line that follows the mouse, with whatever `words(t)` says of the time under it. */
function followMouse(canvas, range, words) {
  const label = element("span", {});
  const cursor = element("div", { className: "cursor", hidden: true }, label);
  const surface = canvas.parentElement;
  surface.append(cursor);
  surface.addEventListener("pointerleave", () => (cursor.hidden = true));
  surface.addEventListener("pointermove", (event) => {
    const x = event.clientX - canvas.getBoundingClientRect().left;
    cursor.hidden = event.pointerType !== "mouse" || event.buttons > 0 || x < labelPx();
    if (cursor.hidden) return;
    cursor.style.left = `${x}px`;
    cursor.classList.toggle("leftward", x > canvas.clientWidth / 2);
    label.textContent = words(timeAt(canvas, event.clientX, ...range())).join(" · ");
  });
}
