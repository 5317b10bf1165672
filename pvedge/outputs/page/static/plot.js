// Axes, lines and the readout under the pointer, for both charts.

import { html, show, svg } from "./dom.js";
import { known, number } from "./format.js";

const HEIGHT = 220;
const MARGIN = { left: 46, right: 12, top: 22, bottom: 24 };

function roundTicks(low, high) {
  const rough = (high - low) / 5;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= rough);
  const first = Math.floor(low / step);
  const ticks = Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, index) => (first + index) * step);
  return { ticks, places: Math.min(Math.max(-Math.floor(Math.log10(step)), 0), 3) };
}

export class Plot {
  constructor(box, [start, end], [low, high], unit) {
    this.box = box;
    this.width = box.clientWidth;
    this.inner = this.width - MARGIN.left - MARGIN.right;
    const { ticks, places } = roundTicks(low, high);
    const [bottom, top] = [ticks[0], ticks.at(-1)];
    const innerHeight = HEIGHT - MARGIN.top - MARGIN.bottom;
    this.x = (value) => +(MARGIN.left + ((value - start) / (end - start)) * this.inner).toFixed(1);
    this.y = (value) => +(MARGIN.top + ((top - value) / (top - bottom)) * innerHeight).toFixed(1);
    this.parts = ticks.flatMap((tick) => {
      const y = this.y(tick);
      return [
        svg("line", { class: tick ? "grid" : "zero", x1: MARGIN.left, x2: this.x(end), y1: y, y2: y }),
        svg("text", { x: MARGIN.left - 8, y: y + 4, "text-anchor": "end" }, number(tick, places)),
      ];
    });
    this.parts.push(svg("text", { x: 0, y: 10 }, unit));
  }

  label(value, text) {
    const x = Math.min(this.x(value), this.width - 20);
    this.parts.push(svg("text", { x, y: HEIGHT - 5, "text-anchor": "middle" }, text));
  }

  // `points` are [x, y]. The line breaks where y is missing; a point alone is drawn as a dot.
  line(name, points, { filled = false } = {}) {
    const runs = [[]];
    for (const [x, y] of points) known(y) ? runs.at(-1).push([this.x(x), this.y(y)]) : runs.push([]);
    const drawn = runs.filter((run) => run.length > 1);
    const area = (run) => `M${run[0][0]},${this.y(0)}L${run.join("L")}V${this.y(0)}Z`;
    if (filled) this.parts.push(svg("path", { class: `area ${name}`, d: drawn.map(area).join("") }));
    this.parts.push(svg("path", { class: `line ${name}`, d: drawn.map((run) => `M${run.join("L")}`).join("") }));
    for (const [[cx, cy]] of runs.filter((run) => run.length === 1)) {
      this.parts.push(svg("circle", { class: `dot ${name}`, cx, cy, r: 2.5 }));
    }
  }

  bar(name, x, value, width) {
    const [zero, end] = [this.y(0), this.y(value)];
    const shape = {
      x: this.x(x) - width / 2,
      width,
      y: Math.min(zero, end),
      height: Math.max(Math.abs(zero - end), 1),
    };
    this.parts.push(svg("rect", { class: `bar ${name}`, rx: 1.5, ...shape }));
  }

  // Each of `readouts` is [x, title, ...lines]; the nearest is shown at the pointer.
  draw(description, readouts) {
    const cursor = svg("line", { class: "cursor", y1: MARGIN.top, y2: HEIGHT - MARGIN.bottom });
    const picture = { width: this.width, height: HEIGHT, role: "img", "aria-label": description };
    const readout = html("div", { class: "readout" });
    this.box.replaceChildren(svg("svg", picture, this.parts, cursor), readout);
    this.box.onpointerdown = this.box.onpointermove = (event) => {
      const at = event.clientX - this.box.getBoundingClientRect().left;
      const distance = ([x]) => Math.abs(this.x(x) - at);
      const [x, title, ...lines] = readouts.reduce((best, next) => (distance(next) < distance(best) ? next : best));
      for (const end of ["x1", "x2"]) cursor.setAttribute(end, this.x(x));
      show(
        readout,
        html("b", {}, title),
        lines.filter(Boolean).map((line) => html("div", {}, line)),
      );
      const left = this.x(x) > this.width / 2 ? this.x(x) - readout.offsetWidth - 10 : this.x(x) + 10;
      readout.style.left = `${Math.max(left, 0)}px`;
    };
  }
}
