// Mouse, touch and keyboard. A swipe up or down is left to scroll the page.
"use strict";

const DRAG_PX = 5; // Less than this is a click.

/** Calls `moved(startXs, nowXs)` while pointers drag, and `clicked(x)` if they did not. */
function onDrag(target, { started, moved, clicked }) {
  const pointers = new Map();
  let dragged = false;
  const restart = () => {
    for (const pointer of pointers.values()) pointer.start = pointer.now;
    started?.();
  };
  const column = (name) => [...pointers.values()].map((pointer) => pointer[name]);
  target.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    dragged = pointers.size > 0;
    pointers.set(event.pointerId, { now: event.clientX });
    target.setPointerCapture(event.pointerId);
    restart();
  });
  target.addEventListener("pointermove", (event) => {
    const pointer = pointers.get(event.pointerId);
    if (!pointer) return;
    pointer.now = event.clientX;
    dragged ||= Math.abs(pointer.now - pointer.start) > DRAG_PX;
    if (dragged) moved(column("start"), column("now"));
  });
  for (const type of ["pointerup", "pointercancel"]) {
    target.addEventListener(type, (event) => {
      if (!pointers.delete(event.pointerId)) return;
      if (pointers.size) restart();
      else if (!dragged && type === "pointerup") clicked?.(event.clientX);
    });
  }
}

/** On the timeline, a click goes there and a drag chooses a stretch. */
function steerFromTimeline(view, timeline, onClick) {
  const at = (x) => clamp(timeAt(timeline.canvas, x, 0, DATA.seconds), 0, DATA.seconds);
  onDrag(timeline.canvas.parentElement, {
    moved: ([start], [now]) => view.show(at(Math.min(start, now)), at(Math.max(start, now))),
    clicked: (x) => onClick(at(x)),
  });
}

/** On the waveforms, a drag pans; a pinch, a double click or Ctrl with the wheel zooms. */
function steerFromWaveforms(view, canvas) {
  const surface = canvas.parentElement;
  const at = (x) => timeAt(canvas, x, view.from, view.to);
  let held;
  onDrag(surface, {
    started: () => (held = [view.from, view.to]),
    moved(starts, nows) {
      // The times that were under the fingers stay under them.
      const stretch = nows.length > 1 ? (starts[1] - starts[0]) / (nows[1] - nows[0]) : 1;
      const span = view.allowed((held[1] - held[0]) * Math.abs(stretch || 1));
      const from = timeAt(canvas, starts[0], ...held) - timeAt(canvas, nows[0], 0, span);
      view.show(from, from + span);
    },
  });
  surface.addEventListener("dblclick", (e) => view.zoom(e.shiftKey ? 4 : 1 / 4, at(e.clientX)));
  surface.addEventListener(
    "wheel",
    (event) => {
      if (event.ctrlKey || event.metaKey) {
        view.zoom(Math.exp(clamp(event.deltaY / 100, -0.4, 0.4)), at(event.clientX));
      } else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
        view.pan(event.deltaX / canvas.clientWidth);
      } else {
        return;
      }
      event.preventDefault();
    },
    { passive: false },
  );
}

/** A button's `data-key` lists the keys that press it. */
function pressButtonsByKey() {
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
    for (const button of document.querySelectorAll("[data-key]")) {
      if (!button.dataset.key.split(" ").includes(event.key)) continue;
      event.preventDefault();
      button.click();
    }
  });
}
