// The whole night: the rate, SpO2, the effort stage, and a named lane for each kind of event.
"use strict";

function rateRow() {
  const { at, per_minute: rates } = DATA.rate;
  const known = rates.filter((rate) => rate !== null);
  if (!known.length) return [];
  const [low, high] = [Math.floor(Math.min(...known) - 1), Math.ceil(Math.max(...known) + 1)];
  const margin = (high - low) / 8;
  return {
    px: 60,
    name: "Rate",
    unit: "a minute",
    range: [low - margin, high + margin],
    ticks: [low, high].map((rate) => [rate, rate]),
    draw: (pen) => pen.line(at, rates, INK, 1.3),
  };
}

const oximeter = () => DATA.channels.find((channel) => channel.role === "spo2");

/** On a fixed scale unless it falls lower, so that a quiet night looks quiet. */
function oxygenRow(pixels) {
  if (!oximeter()) return [];
  const { x, y } = decimate(oximeter(), 0, DATA.seconds, pixels);
  const low = Math.min(80, ...y.map((value) => 10 * Math.floor((value ?? 100) / 10)));
  const margin = (100 - low) / 12;
  return {
    px: 72,
    gap: 2,
    name: "SpO2",
    unit: "%",
    range: [low - margin, 100 + margin],
    ticks: [low, 90, 100].map((percent) => [percent, percent]),
    draw: (pen) => pen.line(x, y, oximeter().colour, 1),
  };
}

function stageRow(stages) {
  const draw = (pen) => {
    for (const stage of stages) pen.box(stage, 1, stage.code === "S3" ? 3 : 2, stage.colour);
  };
  const ticks = [1, 2, 3].map((stage) => [stage, stage]);
  return { px: 38, gap: 2, name: "Effort", unit: "stage", range: [0.5, 3.5], ticks, draw };
}

function eventLane(name, events) {
  const draw = (pen) => {
    for (const event of events) pen.box(event, 0.14, 0.86, event.colour);
  };
  return { px: LANE_PX, name, ticks: [[0.5, ""]], draw };
}

class Timeline {
  constructor(events, stages) {
    Object.assign(this, { events, stages, canvas: byId("timeline") });
    followMouse(this.canvas, () => [0, DATA.seconds], (t) => this.wordsAt(t));
  }

  draw() {
    const byLane = groupedBy(this.events, (event) => event.lane);
    const lanes = DATA.lanes.map((name) => eventLane(name, byLane.get(name) ?? []));
    const oxygen = oxygenRow(this.canvas.clientWidth - labelPx());
    const rows = [rateRow(), oxygen, this.stages ? stageRow(this.stages) : [], lanes].flat();
    drawRows(this.canvas, 0, DATA.seconds, rows);
  }

  get pixelS() {
    return DATA.seconds / (this.canvas.clientWidth - labelPx());
  }

  /** The event at a time, or within a few pixels of it. */
  eventAt(t, among = this.events) {
    const distance = (event) => Math.abs((event.onset + event.end) / 2 - t);
    const near = within(among, t - 3 * this.pixelS, t + 3 * this.pixelS);
    return near.sort((a, b) => distance(a) - distance(b))[0];
  }

  wordsAt(t) {
    const { at, per_minute: rates } = DATA.rate;
    const rate = rates[Math.floor(t / (2 * at[0]))];
    const event = this.eventAt(t);
    const time = clockText(t, this.pixelS * 5);
    const figures = [rate && `${rate} a minute`, ...readingsAt(t)];
    return [time, ...figures, event && describe(event)].filter(Boolean);
  }

  /** Frame the part of the night that the waveforms show. */
  frame(from, to) {
    const left = labelPx() + from / this.pixelS - 1;
    byId("window").style.cssText = `left: ${left}px; width: ${(to - from) / this.pixelS + 2}px`;
  }
}
