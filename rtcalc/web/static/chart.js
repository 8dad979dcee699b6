// A line chart in SVG, with marks for events, and a cursor that follows the pointer or the arrow keys.

import { html, setText, svg } from "./dom.js";
import { fixed } from "./format.js";
import { levelTicks, linear, nearest, thinned } from "./scales.js";

const MARGIN = { top: 10, right: 64, bottom: 40, left: 12 };
const MARK_SHAPES = { action: "l4,4l-4,4l-4,-4z", rebalance: "m-4,0h8v8h-8z" };

// `show` takes { lines, marks, reference, places }. A line is { label, series, points: [[time, level]] }, and
// the first one leads. A mark is { time, kind, text }. `reference` is the previous close.
export function chart(label, { timeTicks, timeText, empty }) {
  const [plot, cursor] = [svg("g"), svg("g", { class: "cursor" })];
  const picture = svg("svg", { role: "img", "aria-label": label }, plot, cursor);
  const readout = html("p", { class: "readout" });
  const frame = html("div", {
    class: "frame", tabindex: 0, role: "group", "aria-label": `${label}. The arrow keys move along it.`,
    onpointermove: (event) => scale && point(scale.time(event.clientX - frame.getBoundingClientRect().left)),
    onpointerleave: () => point(null), onblur: () => point(null), onkeydown: step,
  }, picture);
  let data, scale, pointedAt;

  function draw() {
    const { clientWidth: width, clientHeight: height } = frame;
    if (!data || !width) return;
    scale = data.lines[0].points.length ? scaleOf(data, width, height) : null;
    plot.replaceChildren(...(scale
      ? [...axes(scale, timeTicks), ...marks(data, scale), ...lines(data, scale)]
      : [svg("text", { x: width / 2, y: height / 2, "text-anchor": "middle" }, empty)]));
    point(pointedAt);
  }

  function point(time) {
    pointedAt = time;
    cursor.replaceChildren();
    if (!scale) return setText(readout, "");
    const { points } = data.lines[0];
    const [at, level] = time == null ? points.at(-1) : points[nearest(points, time)];
    if (time != null) {
      cursor.append(svg("path", { d: `M${scale.x(at)},${MARGIN.top}V${scale.bottom}` }),
        svg("circle", { cx: scale.x(at), cy: scale.y(level), r: 3 }));
    }
    const levels = data.lines.map((line) => html("span", { class: `legend ${line.series}` },
      `${line.label} ${fixed(line.points.findLast(([each]) => each === at)?.[1], data.places)}`));
    const events = data.marks.filter((mark) => Math.abs(scale.x(mark.time) - scale.x(at)) < 3);
    readout.replaceChildren(html("span", { class: "quiet" }, timeText(at)), ...levels,
      html("span", {}, events.map((mark) => mark.text).join("; ")));
  }

  function step(event) {
    const steps = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    if (!steps || !scale) return;
    event.preventDefault();
    const { points } = data.lines[0];
    const place = nearest(points, pointedAt ?? Infinity) + steps * (event.shiftKey ? 20 : 1);
    point(points[Math.max(0, Math.min(points.length - 1, place))][0]);
  }

  new ResizeObserver(draw).observe(frame);
  return { element: html("div", { class: "chart" }, readout, frame), show: (shown) => draw((data = shown)) };
}

function scaleOf({ lines, reference }, width, height) {
  let [low, high] = [reference ?? Infinity, reference ?? -Infinity];
  for (const [, level] of lines.flatMap((line) => line.points)) {
    [low, high] = [Math.min(low, level), Math.max(high, level)];
  }
  const room = (high - low) * 0.08 || high * 0.001 || 1;
  [low, high] = [low - room, high + room];
  const [first, last] = [lines[0].points[0][0], lines[0].points.at(-1)[0]];
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  return {
    first, last, low, high, right, bottom,
    x: linear(first, last, MARGIN.left, right),
    y: linear(low, high, bottom, MARGIN.top),
    time: linear(MARGIN.left, right, first, last),
  };
}

function axes({ first, last, low, high, right, bottom, x, y }, timeTicks) {
  const { ticks, places } = levelTicks(low, high, bottom / 32);
  const times = timeTicks(first, last, right / 80).filter(([time]) => x(time) > 24);
  const rules = [...ticks.map((level) => `M${MARGIN.left},${Math.round(y(level)) + 0.5}H${right}`),
    ...times.map(([time]) => `M${Math.round(x(time)) + 0.5},${MARGIN.top}V${bottom}`)];
  return [
    svg("path", { class: "grid", d: rules.join("") }),
    ...ticks.map((level) => svg("text", { x: right + 8, y: y(level) + 4 }, fixed(level, places))),
    ...times.map(([time, text]) => svg("text", { x: x(time), y: bottom + 31, "text-anchor": "middle" }, text)),
  ];
}

// Rebalances go on top, or a broad index's daily dividends would hide them.
function marks({ marks }, { first, last, bottom, x }) {
  const shown = marks.filter(({ time }) => first <= time && time <= last);
  return shown.sort((a, b) => a.kind.localeCompare(b.kind)).map(({ time, kind, text }) =>
    svg("g", { class: `mark ${kind}` }, svg("title", {}, text),
      kind === "rebalance" && svg("path", { class: "reference", d: `M${x(time)},${MARGIN.top}V${bottom}` }),
      svg("path", { d: `M${x(time)},${bottom + 5}${MARK_SHAPES[kind]}` })));
}

function lines({ lines, reference }, { right, bottom, x, y }) {
  const pixel = ([time, level]) => `${x(time).toFixed(1)},${y(level).toFixed(1)}`;
  const path = (points) => `M${thinned(points, x).map(pixel).join("L")}`;
  const [leading, ...others] = lines.filter((line) => line.points.length);
  const [trace, [time, level]] = [path(leading.points), leading.points.at(-1)];
  return [
    svg("path", { class: `area ${leading.series}`, d: `${trace}V${bottom}H${x(leading.points[0][0])}z` }),
    svg("path", { class: "reference", d: reference == null ? "" : `M${MARGIN.left},${y(reference)}H${right}` }),
    ...others.map((line) => svg("path", { class: `trace other ${line.series}`, d: path(line.points) })),
    svg("path", { class: `trace ${leading.series}`, d: trace }),
    svg("circle", { class: `end ${leading.series}`, cx: x(time), cy: y(level), r: 2.5 }),
  ];
}
