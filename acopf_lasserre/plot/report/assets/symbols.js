// The symbols of plot/marks.py, the legend and the colour bar, in SVG.

// Outlines of diameter 1, by matplotlib's name for the marker.
const SHAPES = {
  o: "M-.5 0a.5 .5 0 1 0 1 0a.5 .5 0 1 0-1 0",
  s: "M-.5-.5h1v1h-1z",
  "^": "M0-.5l.5 1h-1z",
  v: "M0 .5l.5-1h-1z",
  ">": "M.6 0l-1.1 .45l.25-.45l-.25-.45z",
  X: "M-.25-.5l.25 .25l.25-.25l.25 .25l-.25 .25l.25 .25l-.25 .25l-.25-.25l-.25 .25l-.25-.25l.25-.25l-.25-.25z",
  D: "M0-.7l.7 .7l-.7 .7l-.7-.7z",
  P: "M-.17-.5h.34v.33h.33v.34h-.33v.33h-.34v-.33h-.33v-.34h.33z",
};
const LINE_WIDTH = 1.3; // pixels

// It may have a `turn`, in radians. Its size follows the CSS variable --diameter, so that zooming redraws nothing.
function symbolAt([x, y], symbol, attributes = {}) {
  const own = `translate(0, ${-symbol.rise}px) scale(${symbol.size}) rotate(${symbol.turn ?? 0}rad)`;
  const shape = svg("path", {
    d: SHAPES[symbol.shape],
    fill: symbol.is_filled ? symbol.colour : "none",
    stroke: symbol.is_filled ? "white" : symbol.colour,
    "stroke-width": symbol.is_filled ? 0.4 : LINE_WIDTH,
    "stroke-dasharray": symbol.dashes.map((length) => length * LINE_WIDTH),
    ...attributes,
  });
  shape.style.transform = `translate(${x}px, ${y}px) scale(var(--diameter)) ${own}`;
  return shape;
}

function pathData(points) {
  return `M${points.join("L")}`;
}

// Its width follows the CSS variable --width.
function linesAlong(paths, { colour, size, dashes = [] }, attributes = {}) {
  const lines = svg("path", {
    d: paths.map(pathData).join(""),
    fill: "none",
    stroke: colour,
    "stroke-dasharray": dashes.map((length) => length * size * LINE_WIDTH),
    ...attributes,
  });
  lines.style.strokeWidth = `calc(${size}px * var(--width))`;
  return lines;
}

function legendEntry(symbol) {
  const stroke = [-10, 10].map((x) => [x, 0]);
  const sample =
    symbol.shape === "line"
      ? linesAlong([stroke], symbol)
      : symbolAt([0, 0], { ...symbol, rise: 0 });
  const frame = {
    viewBox: "-11 -11 22 22",
    class: symbol.is_filled && symbol.size < 1 ? "small" : "",
    "aria-hidden": true,
  };
  return html("li", {}, svg("svg", frame, sample), symbol.label);
}

// Plain rectangles, because a browser leaves backgrounds out when it prints.
function drawColourBar(element, { label, bar }) {
  const [left, length] = [26, 268];
  element.replaceChildren();
  element.ariaLabel = label;
  element.toggleAttribute("hidden", !bar);
  if (!bar) return;
  const step = length / bar.colours.length;
  const shade = (fill, place) =>
    svg("rect", { x: left + place * step, y: 18, width: step + 0.5, height: 12, fill });
  const tick = ([share, text]) =>
    svg("text", { x: left + share * length, y: 44, "text-anchor": "middle" }, text);
  element.append(
    svg("text", { x: left, y: 12 }, label),
    ...bar.colours.map(shade),
    ...bar.ticks.map(tick),
  );
}
