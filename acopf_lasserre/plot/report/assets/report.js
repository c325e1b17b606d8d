// Draws the network. Names from the case reach the page only through textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const { size, buses, links, rounds, scale } = JSON.parse(byId("data").textContent);
const network = byId("network"), slider = byId("round"), tooltip = byId("tooltip");
const RADIUS = Math.max(3, Math.min(12, 70 / Math.sqrt(buses.length)));
const ALL_LABELLED_UP_TO = 40, WORST_LABELLED = 8, FONT_SIZE = 14, MAX_ZOOM = 40;
const NO_ROUND = { mismatch: buses.map(() => null), orders: buses.map(() => 1) };
let zoom = 1;

const currentRound = () => rounds[slider.value - 1] ?? NO_ROUND;
const shareOf = (power) => (power - scale.low) / (scale.high - scale.low);

function addShape(parent, tag, attributes) {
  const shape = document.createElementNS(network.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  return parent.appendChild(shape);
}

function colourOf(mismatch) {
  if (mismatch === null) return "white";
  const share = shareOf(Math.log10(mismatch));
  if (!(share > 0)) return scale.negligible;
  return scale.colours[Math.round(Math.min(1, share) * (scale.colours.length - 1))];
}

function drawBus(index, round, radius) {
  const bus = buses[index];
  const group = addShape(byId("buses"), "g", {
    class: "bus", "data-bus": bus.number, transform: `translate(${bus.place})`,
  });
  const look = { class: "mark", fill: colourOf(round.mismatch[index]) }, half = 0.85 * radius;
  if (bus.generates) addShape(group, "rect", { ...look, x: -half, y: -half, width: 2 * half, height: 2 * half });
  else addShape(group, "circle", { ...look, r: radius });
  for (let ring = 1; ring < round.orders[index]; ring++) {
    addShape(group, "circle", { class: "ring", r: 1.1 * radius + (3.5 * ring) / zoom });
  }
  group.addEventListener("pointermove", (event) => showDetails(index, event));
  group.addEventListener("pointerleave", () => (tooltip.hidden = true));
}

// Labels are placed worst bus first, and one that would cover another is left out.
function drawLabels(indices, radius) {
  const height = FONT_SIZE / zoom, placed = [];
  for (const { number, place } of indices.map((index) => buses[index])) {
    const offset = radius + 4 / zoom, x = place[0] + offset, y = place[1] - offset;
    const right = x + 0.7 * height * number.length;
    if (placed.some((other) => Math.abs(other.y - y) < height && x < other.right && other.x < right)) continue;
    placed.push({ x, y, right });
    addShape(byId("labels"), "text", { x, y, "font-size": height }).textContent = number;
  }
}

function drawRound() {
  const round = currentRound(), radius = Math.min(RADIUS * Math.sqrt(zoom), 12) / zoom;
  const worstLast = [...buses.keys()].sort((a, b) => round.mismatch[a] - round.mismatch[b]);
  const violated = worstLast.filter((index) => round.mismatch[index] > 10 ** scale.low);
  const labelled = buses.length <= ALL_LABELLED_UP_TO ? worstLast : violated.slice(-WORST_LABELLED);
  byId("buses").replaceChildren();
  byId("labels").replaceChildren();
  worstLast.forEach((index) => drawBus(index, round, radius));
  drawLabels([...labelled].reverse(), radius);
  if (round.caption) byId("caption").textContent = round.caption;
  tooltip.hidden = true;
}

function showDetails(index, event) {
  const bus = buses[index], round = currentRound(), mismatch = round.mismatch[index];
  tooltip.textContent = [
    `Bus ${bus.number} ${bus.name}`.trim(),
    mismatch === null ? "no mismatch recorded" : `mismatch ${mismatch} MVA`,
    `order ${round.orders[index]}`,
    ...(bus.details.length ? ["\nAt the returned point:", ...bus.details] : []),
  ].join("\n");
  tooltip.hidden = false;
  const { clientWidth, clientHeight } = document.documentElement;
  tooltip.style.left = `${Math.min(event.clientX + 14, clientWidth - tooltip.offsetWidth - 4)}px`;
  tooltip.style.top = `${Math.min(event.clientY + 14, clientHeight - tooltip.offsetHeight - 4)}px`;
}

// Keeps the point under the pointer where it is.
function zoomTo(wanted, event) {
  const next = Math.max(1, Math.min(MAX_ZOOM, wanted)), view = network.viewBox.baseVal;
  const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(network.getScreenCTM().inverse());
  const corner = [[point.x, view.x], [point.y, view.y]].map(([at, edge], axis) =>
    Math.max(0, Math.min(size[axis] * (1 - 1 / next), at - ((at - edge) * zoom) / next)));
  zoom = next;
  network.setAttribute("viewBox", [...corner, ...size.map((side) => side / zoom)].join(" "));
  drawRound();
}

function drawColourBar() {
  byId("colour-bar").style.background = `linear-gradient(to right, ${scale.colours})`;
  for (let power = Math.ceil(scale.low); power <= scale.high; power++) {
    const tick = byId("ticks").appendChild(document.createElement("span"));
    tick.textContent = Math.abs(power) > 3 ? `1e${power}` : Number(`1e${power}`);
    tick.style.left = `${100 * shareOf(power)}%`;
  }
}

byId("links").setAttribute("d", links.map(([a, b]) => `M${buses[a].place}L${buses[b].place}`).join(""));
slider.addEventListener("input", drawRound);
network.addEventListener("dblclick", (event) => zoomTo(1, event));
network.addEventListener("wheel", (event) => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  zoomTo(zoom * Math.exp(-event.deltaY / 300), event);
}, { passive: false });
drawColourBar();
drawRound();
