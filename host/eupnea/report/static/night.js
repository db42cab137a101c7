// The page of one night: what is in view, and the controls that change it.
"use strict";

const SHORTEST_VIEW_S = 3;
const EVENT_VIEW_S = 120;

/** The stretch that the waveforms show. However often it changes, it is drawn once a frame. */
class View {
  constructor(draw) {
    Object.assign(this, { draw, from: 0, to: DATA.seconds, pending: false });
  }

  get span() {
    return this.to - this.from;
  }

  get middle() {
    return (this.from + this.to) / 2;
  }

  allowed(span) {
    return clamp(span, SHORTEST_VIEW_S, DATA.seconds);
  }

  show(from, to) {
    const span = this.allowed(to - from);
    this.from = clamp((from + to - span) / 2, 0, DATA.seconds - span);
    this.to = this.from + span;
    if (this.pending) return;
    this.pending = true;
    requestAnimationFrame(() => {
      this.pending = false;
      this.draw();
    });
  }

  centre(t, span = this.span) {
    this.show(t - span / 2, t + span / 2);
  }

  pan(share) {
    this.centre(this.middle + share * this.span);
  }

  zoom(factor, about = this.middle) {
    const span = this.allowed(this.span * factor);
    const from = about - ((about - this.from) * span) / this.span;
    this.show(from, from + span);
  }
}

class NightPage {
  constructor() {
    this.events = unpackEvents(DATA.events);
    this.annotations = unpackEvents(DATA.annotations);
    this.companions = unpackEvents(DATA.companions);
    this.all = [...this.events, ...this.companions, ...this.annotations];
    this.scored = this.events.filter((event) => !["Bad signal", "Gap"].includes(event.lane));
    this.timeline = new Timeline(this.all, DATA.stages && unpackEvents(DATA.stages));
    this.view = new View(() => this.draw());
    this.waveforms = new Waveforms(this.events, this.companions, this.annotations, this.view);
    this.list = new JumpList(byId("events"), (event) => this.jumpTo(event));
    this.chosen = null;
  }

  async start() {
    const unpacking = DATA.channels.map(async (channel) => {
      channel.samples = await unpackSamples(channel.packed);
    });
    this.connectEventList();
    await Promise.all(unpacking);
    this.timeline.draw();
    this.connectControls();
    this.connectMethods();
    this.showMarks(byId("marks").value);
    if (DATA.opening !== null) this.choose(this.all[DATA.opening], isNarrow() ? EVENT_VIEW_S : 300);
    else this.view.centre(DATA.seconds / 2, EVENT_VIEW_S);
  }

  draw() {
    const { from, to, span } = this.view;
    this.timeline.frame(from, to);
    byId("range").textContent = `${clockText(from)} to ${clockText(to)} (${lengthText(span)})`;
    for (const button of document.querySelectorAll("[data-span]")) {
      const isShown = Math.abs(Math.min(+button.dataset.span, DATA.seconds) - span) < 0.01;
      button.setAttribute("aria-pressed", isShown);
    }
    this.waveforms.draw(from, to);
    document.body.dataset.view = `${from} ${to}`;
  }

  choose(event, least) {
    const span = least ?? (this.view.span < 900 ? this.view.span : EVENT_VIEW_S);
    this.chosen = event;
    this.list.mark(event);
    const length = event.end - event.onset;
    this.view.centre(event.onset + length / 2, Math.max(span, 1.6 * length));
  }

  jumpTo(event, least) {
    this.choose(event, least);
    byId("waveform-card").scrollIntoView({ block: "nearest" });
  }

  /** The next event is counted from the chosen one while that is in view, else from the middle. */
  step(direction) {
    const { from, to, middle } = this.view;
    const { events } = this.list;
    const index = events.indexOf(this.chosen);
    let next;
    if (index >= 0 && within([this.chosen], from, to).length) next = events[index + direction];
    else if (direction > 0) next = events.find((event) => event.onset > middle);
    else next = events.findLast((event) => event.onset < middle);
    if (next) this.choose(next);
  }

  /** Go to the event under a click on the timeline if there is one, and else to the time. */
  goNear(t) {
    const nearest = this.timeline.eventAt(t, this.scored);
    if (nearest) this.choose(nearest);
    else this.view.centre(t, this.view.span < DATA.seconds / 2 ? this.view.span : EVENT_VIEW_S);
  }

  showMarks(name) {
    byId("marks").value = name;
    this.waveforms.sides = (DATA.methods[name]?.sides ?? []).map((side) => ({
      name: side.name,
      events: unpackEvents(side.events),
      alone: unpackEvents(side.alone),
    }));
    this.view.pan(0);
  }

  connectEventList() {
    const filter = byId("filter");
    filter.append(new Option(`Breathing and signal (${this.events.length})`, ""));
    for (const [lane, group] of groupedBy(this.all, (event) => event.lane)) {
      filter.append(new Option(`${lane} (${group.length})`, lane));
    }
    filter.onchange = () => {
      const events = filter.value ? this.all.filter((e) => e.lane === filter.value) : this.events;
      this.list.fill(events, "No events.");
      byId("previous").disabled = byId("next").disabled = !events.length;
    };
    if (!this.events.length && this.companions.length) filter.value = this.companions[0].lane;
    filter.onchange();
  }

  connectControls() {
    const { view } = this;
    for (const button of document.querySelectorAll("[data-span]")) {
      button.onclick = () => view.centre(view.middle, +button.dataset.span);
    }
    byId("earlier").onclick = () => view.pan(-0.5);
    byId("later").onclick = () => view.pan(0.5);
    byId("zoom-in").onclick = () => view.zoom(1 / 2);
    byId("zoom-out").onclick = () => view.zoom(2);
    byId("previous").onclick = () => this.step(-1);
    byId("next").onclick = () => this.step(1);
    byId("marks").onchange = (change) => this.showMarks(change.target.value);
    steerFromTimeline(view, this.timeline, (t) => this.goNear(t));
    steerFromWaveforms(view, this.waveforms.canvas);
    pressButtonsByKey();
    addEventListener("resize", () => {
      if (this.timeline.canvas.clientWidth <= labelPx()) return; // No room for a plot.
      this.timeline.draw();
      view.pan(0);
    });
  }

  connectMethods() {
    const panels = [...document.querySelectorAll("[data-method]")];
    const tabs = [...document.querySelectorAll("[data-tab]")];
    for (const panel of panels) {
      const name = panel.dataset.method;
      const method = DATA.methods[name];
      const visit = (event) => {
        this.showMarks(name);
        this.jumpTo(event, method.view_s);
        list.mark(event);
      };
      const list = new JumpList(panel.querySelector(".jumps"), visit);
      whenVisible(panel, () => list.fill(disagreements(method), "None: every event has its pair."));
      for (const button of document.querySelectorAll(`[data-look][data-of="${name}"]`)) {
        const t = Number(button.dataset.look);
        button.textContent = clockText(t);
        button.onclick = () => visit({ onset: t, end: t });
      }
      startBlandAltman(panel, method.charts, (t) => visit({ onset: t, end: t }));
    }
    for (const tab of tabs) {
      tab.onclick = () => {
        for (const other of tabs) other.setAttribute("aria-pressed", other === tab);
        for (const panel of panels) panel.hidden = panel.dataset.method !== tab.dataset.tab;
      };
    }
  }
}

function disagreements(method) {
  const alone = method.sides.flatMap((side) =>
    unpackEvents(side.alone).map((e) => ({ ...e, name: `${side.name} only: ${e.code || e.name}` })),
  );
  return [...alone, ...unpackEvents(method.retyped)].sort((a, b) => a.onset - b.onset);
}

new NightPage().start();
