// The signals between two times, with events shaded and one method's marks beneath.
"use strict";

const LEAST_EVENT_PX = 20; // With less for each, events are neither shaded nor named.

const hasRoom = (events, pen) => events.length * LEAST_EVENT_PX <= pen.pixels;

function channelRow(channel, from, to, pixels, px) {
  const { x, y } = decimate(channel, from, to, pixels);
  const range = verticalRange(channel, y, to - from);
  const ends = [0.08, 0.92].map((share) => range[0] + share * (range[1] - range[0]));
  // Enough digits to tell the two apart, even for a small swing on a large offset.
  const decimals = channel.is_reading ? 0 : clamp(1 - Math.floor(Math.log10(ends[1] - ends[0])), 0, 12);
  return {
    px: Math.round(channel.role === "sound" ? 0.8 * px : px),
    gap: 4,
    name: channel.name,
    unit: channel.unit,
    range,
    ticks: ends.map((value) => [value, value.toFixed(decimals)]),
    draw: (pen) => pen.line(x, y, channel.colour, to - from > 600 ? 1 : 1.4),
  };
}

/** A bar for each event, and above it as much of its name as there is room for. */
function flagRow(name, events) {
  const draw = (pen) => {
    const isNamed = hasRoom(events, pen);
    events.forEach((event, i) => {
      pen.box(event, 0, isNamed ? 0.16 : 0.8, event.colour);
      if (!isNamed) return;
      const code = event.code || shortened(event.name, 12);
      const texts = [describe(event), event.note ? `${code}, ${event.note}` : event.name, code];
      pen.caption(texts, Math.max(event.onset, pen.from), events[i + 1]?.onset ?? pen.to, 0.6);
    });
  };
  return { px: 22, name, draw };
}

/** One side's detections. Those that the other side lacks carry a cross. */
function markLane(side) {
  const draw = (pen) => {
    for (const mark of within(side.events, pen.from, pen.to)) {
      pen.box(mark, 0.2, 0.8, mark.colour, 2);
    }
    for (const mark of within(side.alone, pen.from, pen.to)) {
      pen.cross((mark.onset + mark.end) / 2, 0.5);
    }
  };
  return { px: LANE_PX, name: side.name, draw };
}

class Waveforms {
  constructor(events, companions, annotations, view) {
    Object.assign(this, { events, companions, annotations, sides: [], canvas: byId("waveforms") });
    followMouse(this.canvas, () => [view.from, view.to], (t) => this.wordsAt(t, view.span));
  }

  draw(from, to) {
    const pixels = this.canvas.clientWidth - labelPx();
    const px = clamp((isNarrow() ? 240 : 280) / DATA.channels.length, 72, 200);
    const events = within(this.events, from, to);
    const lanes = [...groupedBy(this.companions, (event) => event.lane)];
    const rows = [
      flagRow("Events", events),
      DATA.channels.map((channel) => channelRow(channel, from, to, pixels, px)),
      lanes.map(([lane, some]) => flagRow(lane, within(some, from, to))),
      this.annotations.length ? flagRow("Annotation", within(this.annotations, from, to)) : [],
      this.sides.map(markLane),
    ];
    drawRows(this.canvas, from, to, rows.flat(), (pen) => {
      if (hasRoom(events, pen)) for (const e of events) pen.box(e, 0, 1, `${e.colour}22`);
    });
  }

  wordsAt(t, span) {
    const all = [...this.events, ...this.companions, ...this.annotations];
    const events = within(all, t - span / 400, t + span / 400).slice(0, 2);
    return [clockText(t, span < 200 ? 0.1 : 1), ...readingsAt(t), ...events.map(describe)];
  }
}
