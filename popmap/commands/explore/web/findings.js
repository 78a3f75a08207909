// What the page says in words: remarks on the run, the equilibria, and the command that proves them.

import { readable } from "./numbers.js";

const MOST_LISTED = 8;

/** Text only ever enters the page as text. */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function stateText(model, state) {
  return model.variables.map((name, place) => `${name} = ${readable(state[place])}`).join(", ");
}

function pointText(model, { state, eigenvalues, verdict }) {
  const shown = eigenvalues.map(
    ([real, imaginary]) => readable(real, 4) + (imaginary ? ` ± ${readable(imaginary, 4)}i` : ""),
  );
  const known = eigenvalues.flat().every((value) => Math.abs(value) < 1e30);
  const slopes = known ? ` (${state.length > 1 ? "eigenvalues" : "slope"} ${shown.join(" and ")})` : "";
  if (verdict !== "undecided") return `${stateText(model, state)} is ${verdict}${slopes}.`;
  return `${stateText(model, state)} is too close to the border, or to a corner of the rule, to call${slopes}.`;
}

function equilibriaText(model, { points, continuum, more }) {
  const title = model.draws.length ? "Equilibria, with each draw at its mean" : "Equilibria";
  const lines = points.slice(0, MOST_LISTED).map((point) => pointText(model, point));
  if (more || points.length > MOST_LISTED) lines.push("There are more, which are not listed.");
  if (continuum) lines.push("A whole line of states seem to be equilibria. They are not judged here.");
  if (!lines.length) lines.push(`None was found for ${model.domain}.`);
  return [element("b", {}, title), element("ul", {}, ...lines.map((line) => element("li", {}, line)))];
}

function remarksOn(model, scene) {
  const holds = model.functions.assumptions([], scene.parameters, []);
  const broken = model.assumptions.filter((_, index) => holds[index] !== 1);
  const assumes = broken.length ? [`The model assumes ${broken.join(" and ")}.`] : [];
  return [...assumes, ...(scene.runs.find((run) => run.remarks.length)?.remarks ?? [])].join(" ");
}

export function showFindings(model, scene) {
  const [remarks, equilibria, proof, command] = ["remarks", "equilibria", "proof", "command"].map((id) =>
    document.getElementById(id),
  );
  const text = remarksOn(model, scene);
  if (remarks.textContent !== text) remarks.textContent = text; // or a screen reader would repeat it
  if (model.hasClock) {
    equilibria.textContent = "This rule changes with time, so it has no equilibria.";
    return;
  }
  if (scene.equilibria) {
    equilibria.replaceChildren(...equilibriaText(model, scene.equilibria));
    proof.textContent =
      "These are found numerically, so one could be missed. To prove them for these values:";
  } else {
    proof.textContent =
      "This page seeks equilibria only for one or two states. To find them for these values:";
  }
  const flags = model.command.flags.map(([name, flag]) => `${flag}${scene.values.get(name)}`);
  command.replaceChildren(model.command.words, ...flags.flatMap((flag) => [" ", element("span", {}, flag)]));
}
