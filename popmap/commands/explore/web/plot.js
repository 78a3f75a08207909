// A captioned canvas with two axes, drawn on in the model's own units.

import { element } from "./findings.js";
import { ticksOf, tickText } from "./numbers.js";

const FAR = 1e5; // pixels; a canvas drops a line that goes much further
const COLOURS = [
  "paper",
  "ink",
  "faint",
  "rule",
  "accent",
  "vermilion",
  "green",
  "purple",
  "orange",
  "sky",
  "grey",
];

export function currentLook() {
  const style = getComputedStyle(document.documentElement);
  const look = Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
  look.series = ["accent", "vermilion", "green", "purple", "orange", "sky", "ink", "grey"].map(
    (name) => look[name],
  );
  return { ...look, em: 0.82 * Number.parseFloat(style.fontSize), family: style.fontFamily };
}

/** The legend's entries for the kinds of equilibrium that there are. */
export function equilibriumKeys(equilibria) {
  const verdicts = new Set(equilibria?.points.map((point) => point.verdict));
  return [...verdicts].sort().map((verdict) => ({ text: verdict, verdict }));
}

export class Plot {
  constructor(title, hint, ...controls) {
    this.canvas = element("canvas", { role: "img", ariaLabel: title });
    this.context = this.canvas.getContext("2d", { alpha: false });
    const caption = element(
      "figcaption",
      {},
      element("b", {}, title),
      element("span", { className: "aside" }, hint),
      ...controls,
    );
    document.getElementById("views").append(element("figure", {}, caption, this.canvas));
  }

  /** Clear it, and draw the legend and the axes. Each axis is { label, window }, with any `margin` or `whole`. */
  begin(look, x, y, keys = []) {
    const { canvas, context } = this;
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    const size = [Math.round(width * ratio), Math.round(height * ratio)];
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    context.restore();
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    Object.assign(context, {
      fillStyle: look.paper,
      font: `${look.em}px ${look.family}`,
      lineJoin: "round",
      textBaseline: "middle",
    });
    context.fillRect(0, 0, width, height);
    const widened = ({ window: [low, high], margin = 0.03 }) => [
      low - margin * (high - low),
      high + margin * (high - low),
    ];
    Object.assign(this, {
      look,
      across: widened(x),
      up: widened(y),
      right: width - look.em,
      bottom: height - 3 * look.em,
    });
    const heights = ticksOf(this.up, Math.max(2, height / look.em / 3.6));
    this.left =
      2.2 * look.em +
      Math.max(2 * look.em, ...heights.map((value) => context.measureText(tickText(value)).width));
    this.top = this.drawLegend(keys);
    const longest = context.measureText(tickText(ticksOf(this.across, 5).at(-2) ?? 0)).width;
    this.drawAxes(
      x,
      y,
      ticksOf(this.across, Math.max(2, (this.right - this.left) / (longest + 3 * look.em)), x.whole),
      heights,
    );
    context.save();
    context.beginPath();
    context.rect(this.left, this.top, this.right - this.left, this.bottom - this.top);
    context.clip();
  }

  /** Returns the height that it takes. */
  drawLegend(keys) {
    const { context, look } = this;
    let [x, y] = [this.left, 0.8 * look.em];
    for (const { text, verdict, ...style } of keys) {
      const length = context.measureText(text).width + (verdict ? 2.2 : 3.2) * look.em;
      if (x > this.left && x + length > this.right + 2 * look.em) [x, y] = [this.left, y + 1.3 * look.em];
      if (verdict) this.drawMark([x + 0.45 * look.em, y], verdict);
      else
        this.stroke(
          [
            [x, y],
            [x + 1.8 * look.em, y],
          ],
          style,
        );
      this.write(text, x + (verdict ? 1.2 : 2.2) * look.em, y, "left");
      x += length;
    }
    return y + look.em;
  }

  drawAxes(x, y, places, heights) {
    const { context, look, left, right, top, bottom } = this;
    const style = { colour: look.faint, width: 1 };
    this.stroke(
      [
        [left, top],
        [left, bottom],
        [right, bottom],
      ],
      style,
    );
    for (const value of places) {
      const [at] = this.pixel([value, 0]);
      this.stroke(
        [
          [at, bottom],
          [at, bottom + 4],
        ],
        style,
      );
      this.write(tickText(value), at, bottom + look.em, "center", look.faint);
    }
    for (const value of heights) {
      const [, at] = this.pixel([0, value]);
      this.stroke(
        [
          [left - 4, at],
          [left, at],
        ],
        style,
      );
      this.write(tickText(value), left - 7, at, "right", look.faint);
    }
    this.write(x.label, (left + right) / 2, bottom + 2.3 * look.em, "center");
    context.save();
    context.rotate(-Math.PI / 2);
    this.write(y.label, -(top + bottom) / 2, 0.7 * look.em, "center");
    context.restore();
  }

  write(text, x, y, textAlign, fillStyle = this.look.ink) {
    Object.assign(this.context, { textAlign, fillStyle }).fillText(text, x, y);
  }

  pixel([x, y]) {
    const along = (value, [low, high], from, to) =>
      Math.max(-FAR, Math.min(FAR, from + ((value - low) / (high - low)) * (to - from)));
    return [along(x, this.across, this.left, this.right), along(y, this.up, this.bottom, this.top)];
  }

  /** The point under the pointer, kept within the axes. */
  pointAt(event) {
    const box = this.canvas.getBoundingClientRect();
    const along = (pixel, from, to, [low, high]) =>
      low + (high - low) * Math.max(0, Math.min(1, (pixel - from) / (to - from)));
    return [
      along(event.clientX - box.left, this.left, this.right, this.across),
      along(event.clientY - box.top, this.bottom, this.top, this.up),
    ];
  }

  /** Calls `moved(point, from)` during a drag, and `ended` likewise after it. */
  onDrag(moved, ended = () => {}) {
    const { canvas } = this;
    canvas.classList.add("draggable");
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.dragged = this.pointAt(event);
      // A finger may only be scrolling the page.
      if (event.pointerType !== "touch") moved(this.dragged, this.dragged);
    });
    canvas.addEventListener(
      "pointermove",
      (event) => this.dragged && moved(this.pointAt(event), this.dragged),
    );
    canvas.addEventListener("pointercancel", () => {
      this.dragged = null;
    });
    canvas.addEventListener("pointerup", (event) => {
      const [point, from] = [this.pointAt(event), this.dragged];
      if (from) moved(point, from);
      this.dragged = null;
      if (from) ended(point, from);
    });
  }

  /** Through points in pixels. A NaN breaks it. */
  stroke(pixels, { colour = this.look.ink, width = 2, dashes = [], opacity = 1 } = {}) {
    const { context } = this;
    const lineWidth = (width * this.look.em) / 13;
    Object.assign(context, { strokeStyle: colour, lineWidth, globalAlpha: opacity }).setLineDash(
      dashes.map((x) => x * lineWidth),
    );
    context.beginPath();
    let broken = true;
    for (const [x, y] of pixels) {
      if (broken) context.moveTo(x, y);
      else context.lineTo(x, y);
      broken = Number.isNaN(x + y);
    }
    context.stroke();
    context.globalAlpha = 1;
  }

  line(points, style) {
    this.stroke(
      points.map((point) => this.pixel(point)),
      style,
    );
  }

  /** The graph of a function, broken where it leaps. */
  graph(height, style) {
    const count = Math.round(this.right - this.left);
    const pixels = [];
    for (let index = 0; index <= count; index++) {
      const x = this.across[0] + ((this.across[1] - this.across[0]) * index) / count;
      const pixel = this.pixel([x, height(x)]);
      if (index && Math.abs(pixel[1] - pixels.at(-1)[1]) > (this.bottom - this.top) / 4)
        pixels.push([Number.NaN, 0]);
      pixels.push(pixel);
    }
    this.stroke(pixels, style);
  }

  dots(points, colour, size = 0.2) {
    const { context } = this;
    context.fillStyle = colour;
    for (const point of points) {
      context.beginPath();
      context.arc(...this.pixel(point), size * this.look.em, 0, 2 * Math.PI);
      context.fill();
    }
  }

  /** An arrow at a point, along a direction in the model's units. */
  arrow(point, [dx, dy], colour, size = 0.45) {
    const [x, y] = this.pixel(point);
    const angle = Math.atan2(
      (dy * (this.top - this.bottom)) / (this.up[1] - this.up[0]),
      (dx * (this.right - this.left)) / (this.across[1] - this.across[0]),
    );
    const reach = (turn, length) => [
      x + length * size * this.look.em * Math.cos(angle + turn),
      y + length * size * this.look.em * Math.sin(angle + turn),
    ];
    if (dx || dy)
      this.stroke([reach(1.9, 0.55), reach(0, 0.7), reach(-1.9, 0.55), reach(0, 0.7), reach(Math.PI, 2)], {
        colour,
        width: 3 * size,
      });
  }

  drawMark([x, y], verdict) {
    const { context, look } = this;
    Object.assign(context, {
      strokeStyle: look.ink,
      lineWidth: look.em / 8,
      fillStyle: verdict === "stable" ? look.ink : look.paper,
    }).setLineDash([]);
    context.beginPath();
    context.arc(x, y, (verdict === "undecided" ? 0.55 : 0.38) * look.em, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
    if (verdict === "undecided") this.write("?", x, y + 1, "center");
  }

  equilibria(found, place) {
    for (const { state, verdict } of found?.points ?? []) this.drawMark(this.pixel(place(state)), verdict);
  }

  /** The start, which can be dragged. */
  handle(point) {
    const [x, y] = this.pixel(point);
    const half = 0.4 * this.look.em;
    this.context.fillStyle = this.look.vermilion;
    this.context.fillRect(x - half, y - half, 2 * half, 2 * half);
  }
}
