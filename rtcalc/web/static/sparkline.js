// The shape of a day, against the previous close.

import { svg } from "./dom.js";

const WIDTH = 140;
const HEIGHT = 20;

export function drawSparkline(cell, levels, previous) {
  const picture = cell.firstChild ?? cell.appendChild(
    svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": "true" },
      svg("path", { class: "reference" }), svg("path", { class: "trace" })));
  const all = previous == null ? levels : [...levels, previous];
  const [low, high] = [Math.min(...all), Math.max(...all)];
  const y = (level) => (high > low ? 1 + ((HEIGHT - 2) * (high - level)) / (high - low) : HEIGHT / 2).toFixed(1);
  const points = levels.map((level, step) => `${((WIDTH * step) / (levels.length - 1)).toFixed(1)},${y(level)}`);
  const drawn = levels.length > 1;
  picture.firstChild.setAttribute("d", drawn && previous != null ? `M0,${y(previous)}H${WIDTH}` : "");
  picture.lastChild.setAttribute("d", drawn ? `M${points.join("L")}` : "");
}
