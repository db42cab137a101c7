// What every page needs: its data, its colours, and elements built from text.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const INK = "#17222e";
const MUTED = "#55626f";
const RULE = "#e6ebf0";
const ACCENT = "#0b5cad";
const FONT = getComputedStyle(document.body).fontFamily;

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const isNarrow = () => innerWidth <= 560;

/** Strings among the children become text nodes, never markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shortened(text, letters) {
  return text.length > letters ? `${text.slice(0, letters - 1)}…` : text;
}

/** Draw when it scrolls into sight, so that the top of the page is usable at once. */
function whenVisible(target, draw) {
  const observer = new IntersectionObserver((entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    observer.disconnect();
    draw();
  });
  observer.observe(target);
}
