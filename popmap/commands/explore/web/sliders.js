// A slider and a number box for each value, kept in step.

import { readable } from "./numbers.js";

export class Sliders {
  /** `changed` is called when a person moves one. */
  constructor(changed) {
    Object.assign(this, { values: new Map(), inputs: new Map() });
    for (const row of document.querySelectorAll(".slider")) {
      const [range, box] = row.querySelectorAll("input");
      this.inputs.set(range.name, { range, box, ends: [range.min, range.max] });
      for (const input of [range, box]) {
        input.addEventListener("input", () => {
          box.ariaInvalid = String(!Number.isFinite(input.valueAsNumber));
          if (Number.isFinite(input.valueAsNumber)) {
            this.set(range.name, input.valueAsNumber, input);
            changed();
          }
        });
      }
      // Only a finished number widens the slider: on the way to 0.25 a person types 0.
      box.addEventListener("change", () => {
        this.set(
          range.name,
          Number.isFinite(box.valueAsNumber) ? box.valueAsNumber : this.values.get(range.name),
        );
        changed();
      });
    }
    this.reset();
  }

  reset() {
    for (const [name, { range, box, ends }] of this.inputs) {
      [range.min, range.max] = ends;
      this.set(name, Number(box.defaultValue));
    }
  }

  ends(name) {
    const { range } = this.inputs.get(name);
    return [Number(range.min), Number(range.max)];
  }

  /** `source` is the input that a person is still using, which is left alone. */
  set(name, value, source = null) {
    const { range, box } = this.inputs.get(name);
    const [[low, high], step] = [this.ends(name), Number(range.step)];
    this.values.set(name, value);
    if (!source && value < low) range.min = readable(Math.floor(value / step) * step, 12);
    if (!source && value > high) range.max = readable(Math.ceil(value / step) * step, 12);
    if (source !== range) range.value = value;
    if (source !== box) Object.assign(box, { value, ariaInvalid: "false" });
  }

  /** The nearest notch of the slider to a value that comes from the pointer. */
  notch(name, value) {
    const step = Number(this.inputs.get(name).range.step);
    return Number(readable(Math.max(this.ends(name)[0], Math.round(value / step) * step), 12));
  }
}
