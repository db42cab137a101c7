// Events: rows from the embedded columns, and lists that jump to them.
"use strict";

const ROWS_AT_ONCE = 200;

/** Rows of {onset, end, name, lane, code, colour, note} from what `packing.pack_events` wrote. */
function unpackEvents(packed) {
  return packed.onset.map((onset, i) => ({
    onset,
    end: onset + packed.duration[i],
    note: packed.notes[i] ?? "",
    ...packed.looks[packed.look[i]],
  }));
}

const within = (events, from, to) => events.filter((e) => e.end >= from && e.onset <= to);

function describe(event) {
  const length = event.end > event.onset ? `, ${lengthText(event.end - event.onset)}` : "";
  return `${shortened(event.name, 80)}${length}${event.note ? `, ${event.note}` : ""}`;
}

function groupedBy(events, key) {
  const groups = new Map();
  for (const event of events) {
    if (!groups.has(key(event))) groups.set(key(event), []);
    groups.get(key(event)).push(event);
  }
  return groups;
}

/** A list of buttons. It grows as it is scrolled, since a file may hold 100,000 annotations. */
class JumpList {
  constructor(target, onChoice) {
    Object.assign(this, { target, onChoice, events: [] });
    target.addEventListener("scroll", () => {
      const left = target.scrollHeight - target.scrollTop - target.clientHeight;
      if (left < 600) this.grow(target.childElementCount + ROWS_AT_ONCE);
    });
  }

  fill(events, whenEmpty) {
    this.events = events;
    this.target.replaceChildren();
    this.target.scrollTop = 0;
    if (!events.length) this.target.append(element("p", { className: "muted" }, whenEmpty));
    this.grow(ROWS_AT_ONCE);
  }

  grow(rows) {
    for (const event of this.events.slice(this.target.childElementCount, rows)) {
      const swatch = element("span", { className: "swatch" });
      swatch.style.background = event.colour;
      const length = event.end > event.onset ? lengthText(event.end - event.onset) : "";
      const row = element(
        "button",
        { title: describe(event), onclick: () => this.onChoice(event) },
        element("span", { className: "muted" }, clockText(event.onset)),
        element("span", { className: "what" }, swatch, event.name),
        element("span", { className: "muted" }, [length, event.note].filter(Boolean).join(", ")),
      );
      this.target.append(row);
    }
  }

  /** Highlight an event's row, and scroll the list, but not the page, to it. */
  mark(event) {
    this.target.querySelector("[aria-current]")?.removeAttribute("aria-current");
    const index = this.events.indexOf(event);
    if (index < 0) return;
    this.grow(index + 20);
    const row = this.target.children[index];
    row.setAttribute("aria-current", "true");
    const below = row.offsetTop - this.target.scrollTop;
    if (below < 0 || below + row.offsetHeight > this.target.clientHeight) {
      this.target.scrollTop = row.offsetTop - this.target.clientHeight / 2;
    }
  }
}
