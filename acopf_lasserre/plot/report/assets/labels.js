// Bus labels that keep clear of each other and of the labelled buses. Lengths are in pixels.

const FONT_SIZE = 12;
const ROOM_FOR_NUMBERS = 45; // the side of the square that each bus in view must have
const ROOM_FOR_NAMES = 100;
const ALONG_AN_EDGE = Math.cos(Math.PI / 6); // a corner within 30° of an edge is crossed by it

// The notable buses always, all others once there is room, and then their names.
// A bus has its `number`, its `label`, its `spot` on a screen of [width, height], and the `bearings` of its edges.
function placeLabels(buses, notable, screen, diameter) {
  const visible = buses.filter(({ spot }) => isWithin(spot, screen));
  const room = Math.sqrt((screen[0] * screen[1]) / visible.length);
  const first = notable.flatMap((number) => visible.filter((bus) => bus.number === number));
  const wanted = new Set([...first, ...(room > ROOM_FOR_NUMBERS ? visible : [])]);

  const boxOf = ({ spot: [x, y] }) => [x - diameter / 2, y - diameter / 2, diameter, diameter];
  const taken = [...wanted].map(boxOf);
  const isFree = ({ box }) => isWithin(box, screen) && !taken.some((other) => overlap(box, other));
  const labels = [];
  for (const bus of wanted) {
    const texts = room > ROOM_FOR_NAMES ? [bus.label, bus.number] : [bus.number];
    const choice = texts.flatMap((text) => corners(bus, 0.62 * diameter, text)).find(isFree);
    if (!choice) continue;
    taken.push(choice.box);
    const [left, top, width] = choice.box;
    const side = left < bus.spot[0] ? { x: left + width, "text-anchor": "end" } : { x: left };
    const look = {
      ...side,
      y: top + 0.85 * FONT_SIZE,
      class: first.includes(bus) ? "notable" : "",
    };
    labels.push(svg("text", look, choice.text));
  }
  return labels;
}

// The four places for a text around a bus: from the upper right, and those on an edge last.
function corners({ spot: [x, y], bearings }, clearance, text) {
  const width = 0.66 * FONT_SIZE * text.length;
  const tops = [y - clearance - FONT_SIZE, y + clearance];
  const lefts = [x + clearance, x - clearance - width];
  const corner = (left, top) => {
    const own = Math.atan2(Math.sign(top - y), Math.sign(left - x));
    const isCrossed = bearings.some((other) => Math.cos(other - own) > ALONG_AN_EDGE);
    return { text, isCrossed, box: [left, top, width, FONT_SIZE] };
  };
  const places = tops.flatMap((top) => lefts.map((left) => corner(left, top)));
  return places.sort((a, b) => a.isCrossed - b.isCrossed);
}
