// Ties the page together: a change of values makes a new scene, and every view draws it.

import { diagramView } from "./diagram.js";
import { equilibriaOf } from "./equilibria.js";
import { showFindings } from "./findings.js";
import { cobwebView, phaseLineView } from "./line.js";
import { planeView } from "./plane.js";
import { currentLook } from "./plot.js";
import { parametersOf, runOf } from "./runs.js";
import { seriesView } from "./series.js";
import { readAddress, savePicture, saveRows, writeAddress } from "./sharing.js";
import { Sliders } from "./sliders.js";

const VIEWS = {
  cobweb: cobwebView,
  series: seriesView,
  diagram: diagramView,
  plane: planeView,
  phaseLine: phaseLineView,
};
const RANDOM_RUNS = 8;
const MOST_STEPS = 10000;
const PLAY_MS = 10000; // for the whole run
const byId = (id) => document.getElementById(id);

class App {
  constructor(model) {
    Object.assign(this, { model, sliders: new Sliders(() => this.changed()), look: currentLook() });
    this.values = this.sliders.values;
    this.views = model.views.map((name) => VIEWS[name](model, this));
    this.usualHorizon = model.continuous ? model.until : model.steps;
    byId("horizon-label").textContent = model.continuous ? "Run to t =" : "Steps";
    byId("redraw").hidden = !model.draws.length;
    this.listen();
    this.openAddress();
  }

  listen() {
    const { model } = this;
    const actions = {
      play: () => (this.playing ? this.pause() : this.play()),
      step: () => this.step(),
      reset: () => {
        this.reset();
        this.changed();
      },
      redraw: () => {
        this.seed++;
        this.changed();
      },
      "save-picture": () =>
        savePicture(
          model,
          this.values,
          this.views.map((view) => view.plot.canvas),
          this.look,
        ),
      "save-rows": () => saveRows(model, this.scene.runs),
    };
    for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
    byId("horizon").addEventListener("change", (event) => {
      this.setHorizon(Number(event.target.value));
      this.changed();
    });
    addEventListener("hashchange", () => this.openAddress());
    const restyle = () => {
      this.look = currentLook();
      this.redraw();
    };
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", restyle);
    new ResizeObserver(restyle).observe(byId("views"));
  }

  reset() {
    this.pause();
    this.sliders.reset();
    for (const view of this.views) view.reset?.();
    Object.assign(this, { time: Infinity, seed: 0, zoom: null });
    this.setHorizon(this.usualHorizon);
  }

  /** The keys that begin with a dot are the page's own, since no parameter's name can. */
  openAddress() {
    const address = readAddress();
    this.reset();
    for (const [name, [value]] of address) if (this.values.has(name)) this.sliders.set(name, value);
    this.setHorizon(address.get(".until")?.[0]);
    this.seed = address.get(".seed")?.[0] ?? 0;
    const zoom = address.get(".zoom");
    if (zoom?.length === 4 && zoom[0] < zoom[1] && zoom[2] < zoom[3]) this.zoom = zoom;
    this.compute();
  }

  setHorizon(horizon) {
    const { continuous, rowFlags } = this.model;
    if (horizon > 0 && horizon < 1e100) {
      this.horizon = continuous
        ? horizon
        : Math.min(MOST_STEPS, Math.max(rowFlags.length, Math.round(horizon)));
    }
    byId("horizon").value = this.horizon;
  }

  ends(name) {
    return this.sliders.ends(name);
  }

  set(name, value) {
    this.sliders.set(name, value);
    this.changed();
  }

  drag(names, point) {
    for (const [place, name] of names.entries())
      this.sliders.set(name, this.sliders.notch(name, point[place]));
    this.changed();
  }

  zoomTo(zoom) {
    this.zoom = zoom;
    this.changed();
  }

  changed() {
    this.compute();
    const own = {
      ".until": this.horizon !== this.usualHorizon && this.horizon,
      ".seed": this.seed,
      ".zoom": this.zoom,
    };
    writeAddress([...this.values, ...Object.entries(own).filter(([, value]) => value)]);
  }

  compute() {
    const { model, horizon } = this;
    const values = new Map(this.values);
    const parameters = parametersOf(model, values);
    const seeds = model.draws.length
      ? Array.from({ length: RANDOM_RUNS }, (_, run) => this.seed * RANDOM_RUNS + run)
      : [undefined];
    const runs = seeds.map((seed) => runOf(model, values, horizon, seed));
    const same = this.scene?.parameters.every((value, place) => value === parameters[place]);
    const equilibria = same ? this.scene.equilibria : equilibriaOf(model, parameters);
    this.scene = { values, parameters, horizon, runs, equilibria, seed: seeds[0] };
    showFindings(model, this.scene);
    this.redraw();
  }

  redraw() {
    for (const view of this.views) view.draw({ ...this.scene, time: this.time }, this.look);
  }

  step() {
    this.pause();
    const stride = this.model.continuous ? this.horizon / 50 : 1;
    this.time = (this.time < this.horizon ? stride * Math.floor(this.time / stride + 1e-9) : 0) + stride;
    this.redraw();
  }

  play() {
    let before = performance.now();
    const frame = () => {
      const now = performance.now();
      const pace = this.model.continuous ? this.horizon : Math.max(this.horizon, 25);
      [this.time, before] = [this.time + (pace * (now - before)) / PLAY_MS, now];
      if (this.time < this.horizon) this.playing = requestAnimationFrame(frame);
      else this.pause();
      this.redraw();
    };
    if (this.time >= this.horizon) this.time = 0;
    byId("play").textContent = "Pause";
    frame();
  }

  pause() {
    cancelAnimationFrame(this.playing);
    this.playing = 0;
    byId("play").textContent = "Play";
  }
}

/** `facts` describes the model, and `functions` holds its compiled formulas. */
export function start(facts, functions) {
  return new App({ ...facts, functions });
}
