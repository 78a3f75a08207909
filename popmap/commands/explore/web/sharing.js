// What leaves the page: its address, its picture and its rows.

import { element } from "./findings.js";

// Browsers refuse an address that changes too often, so a long drag writes it only now and then.
const BURST = 25;
const BURST_MS = 10000;
const PAUSE_MS = 400;
let [recentWrites, pendingWrite] = [[], 0];

/** Each key with its list of numbers. Anything else in the address is ignored. */
export function readAddress() {
  const entries = [...new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"))];
  const lists = entries.map(([key, text]) => [
    key,
    text.split(",").map((part) => (part.trim() ? Number(part) : Number.NaN)),
  ]);
  return new Map(lists.filter(([, numbers]) => numbers.every(Number.isFinite)));
}

export function writeAddress(entries) {
  const write = () => {
    recentWrites.push(performance.now());
    try {
      history.replaceState(
        null,
        "",
        `#${entries.map(([key, value]) => `${encodeURIComponent(key)}=${value}`).join("&")}`,
      );
    } catch {
      // In a notebook's frame the page has no address.
    }
  };
  clearTimeout(pendingWrite);
  recentWrites = recentWrites.filter((time) => time > performance.now() - BURST_MS);
  if (recentWrites.length < BURST) write();
  else pendingWrite = setTimeout(write, PAUSE_MS);
}

function download(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export function saveRows(model, runs) {
  const free = (name) => (model.variables.includes(name) ? free(`${name}_`) : name);
  const several = runs.length > 1;
  const header = [...(several ? [free("run")] : []), free(model.continuous ? "t" : "n"), ...model.variables];
  const rows = runs.flatMap((run, index) =>
    run.rows.map((row, at) => [...(several ? [index + 1] : []), run.times[at], ...row]),
  );
  download(
    new Blob([[header, ...rows].map((row) => `${row.join(",")}\n`).join("")], { type: "text/csv" }),
    `${model.fileName}.csv`,
  );
}

/** The views as they are laid out, under the title and the values. */
export function savePicture(model, values, canvases, look) {
  const boxes = canvases.map((canvas) => canvas.getBoundingClientRect());
  const [left, top] = ["left", "top"].map((side) => Math.min(...boxes.map((box) => box[side])));
  const [right, bottom] = ["right", "bottom"].map((side) => Math.max(...boxes.map((box) => box[side])));
  const [margin, head, ratio] = [look.em, 5 * look.em, devicePixelRatio];
  const picture = element("canvas", {
    width: (right - left + 2 * margin) * ratio,
    height: (bottom - top + head + margin) * ratio,
  });
  const context = Object.assign(picture.getContext("2d"), { fillStyle: look.paper });
  context.fillRect(0, 0, picture.width, picture.height);
  context.scale(ratio, ratio);
  Object.assign(context, { fillStyle: look.ink, font: `bold ${1.3 * look.em}px ${look.family}` });
  context.fillText(model.title, margin, 2.2 * look.em, right - left);
  context.font = `${look.em}px ${look.family}`;
  context.fillText(
    [...values].map(([name, value]) => `${name} = ${value}`).join(", "),
    margin,
    3.8 * look.em,
    right - left,
  );
  for (const [index, box] of boxes.entries()) {
    context.drawImage(canvases[index], box.left - left + margin, box.top - top + head, box.width, box.height);
  }
  picture.toBlob((blob) => download(blob, `${model.fileName}.png`));
}
