// The network in SVG. Panzoom follows the mouse and fingers on an empty stage, whose view the SVG copies.

const MARGIN = 0.05; // around the network, as a share of its longer side
const MOST_ZOOM = 200;
const COLOURED_WIDTH = 3; // of a coloured edge, in widths of a branch
// In pixels:
const KEY_STEP = 60;
const REACH = 18; // of a click or tap
const ROOMY = 60; // the distance between buses at which labels are easy to read
const SMALLEST_DETAILED = 6; // the diameter of a bus below which details are not marked
const SMALLEST_NOTABLE = 9;

const WHOLE = { scale: 1, x: 0, y: 0 };

class NetworkMap {
  // onPoint gets the place under the mouse, and onPick the one that was clicked or tapped.
  constructor(element, data, { onPoint, onPick }) {
    this.element = element;
    this.data = data;
    this.buses = new Map(data.buses.map((bus) => [bus.number, bus]));
    this.edges = new Map(data.edges.map((edge) => [edge.place, edge]));
    this.bearings = new Map(data.buses.map(({ number }) => [number, []]));
    for (const { buses, path } of data.edges) {
      this.bearings.get(buses[0])?.push(bearing(path[0], path[1]));
      this.bearings.get(buses[1])?.push(bearing(path[2], path[1]));
    }
    this.svg = element.querySelector("svg");
    this.layers = {
      selection: svg("g", { class: "selection" }),
      picture: svg("g"),
      labels: svg("g", { class: "labels" }),
    };
    this.world = this.svg.appendChild(svg("g", {}, Object.values(this.layers)));
    this.worst = [];
    this.selected = []; // bus numbers
    this.view = WHOLE;

    const margin = MARGIN * Math.max(...data.size, 200);
    this.box = data.size.map((side) => side + 2 * margin);
    this.centre = data.size.map((side) => side / 2);
    this.svg.setAttribute("viewBox", [-margin, -margin, ...this.box].join(" "));
    const lengths = data.edges.map(({ path }) => distance(path[0], path[2])).sort((a, b) => a - b);
    const ifEven = Math.max(...this.box) / Math.sqrt(data.buses.length);
    this.spacing = Math.min(lengths[lengths.length >> 1] || ifEven, 0.55 * ifEven);

    this.followGestures();
    this.followPointer(onPoint, onPick);
    new ResizeObserver(() => this.render()).observe(element);
  }

  followGestures() {
    const stage = this.element.querySelector(".stage");
    const limits = { minScale: 1, maxScale: MOST_ZOOM, step: 0.7, panOnlyWhenZoomed: true };
    this.panzoom = Panzoom(stage, { ...limits, canvas: true, animate: false, touchAction: "" });
    stage.addEventListener("panzoomchange", ({ detail: { scale, x, y } }) => {
      if (scale === 1 && (x || y)) this.look(WHOLE);
      else this.render({ scale, x, y });
    });
    this.element.addEventListener(
      "wheel",
      (event) => event.ctrlKey && this.panzoom.zoomWithWheel(event),
    );
    this.element.addEventListener("dblclick", () => this.press("0"));
    this.element.addEventListener("keydown", (event) => {
      if (!event.ctrlKey && !event.metaKey && this.press(event.key)) event.preventDefault();
    });
  }

  followPointer(onPoint, onPick) {
    let pressedAt = [0, 0];
    const spot = (event) => [event.clientX, event.clientY];
    this.element.addEventListener("pointerdown", (event) => (pressedAt = spot(event)));
    this.element.addEventListener("click", (event) => {
      if (distance(pressedAt, spot(event)) < REACH / 2) onPick(this.placeNear(spot(event)));
    });
    this.element.addEventListener("pointermove", (event) => {
      if (event.pointerType === "mouse" && !event.buttons) onPoint(this.placeNear(spot(event)));
    });
    this.element.addEventListener("pointerleave", () => onPoint(null));
  }

  // Returns whether the key has a meaning.
  press(key) {
    const { scale, x, y } = this.view;
    const step = KEY_STEP / scale;
    const change = {
      "+": { scale: 2 * scale },
      "=": { scale: 2 * scale },
      "-": { scale: scale / 2 },
      0: WHOLE,
      ArrowLeft: { x: x + step },
      ArrowRight: { x: x - step },
      ArrowUp: { y: y + step },
      ArrowDown: { y: y - step },
    }[key];
    if (change) this.look({ ...this.view, ...change });
    return Boolean(change);
  }

  look({ scale, x, y }) {
    const view = scale > 1 ? { scale: Math.min(scale, MOST_ZOOM), x, y } : WHOLE;
    this.panzoom.zoom(view.scale, { animate: false });
    this.panzoom.pan(view.x, view.y, { animate: false, force: true });
    this.render(view);
  }

  // Pixels per unit of the whole network.
  get unit() {
    return Math.min(
      this.element.clientWidth / this.box[0],
      this.element.clientHeight / this.box[1],
    );
  }

  draw(marks, colouring, flows) {
    const lineMarks = marks.filter((mark) => mark.shape === "line");
    const busMarks = marks.filter((mark) => mark.shape !== "line");
    const shapes = [
      this.edgeShapes(lineMarks, colouring),
      flows ? this.arrowShapes(flows) : [],
      this.busShapes(colouring),
      busMarks.map((mark) => this.markShapes(mark)),
    ];
    this.layers.picture.replaceChildren(svg("g", {}, ...shapes));
    this.worst = colouring.worst;
    this.render();
  }

  // An edge is named by its index in `data.edges`.
  edgeShapes(marks, colouring) {
    const { edges } = this.data;
    const pathsOf = (indices) => indices.map((index) => edges[index].path);
    const coloured = new Set(colouring.edges.flatMap(([, indices]) => indices));
    const marked = marks.map((mark) => {
      // A heavy mark must show around a colour.
      const isBehindColour = mark.size > 2 && mark.on.some((index) => coloured.has(index));
      const size = mark.size + (isBehindColour ? COLOURED_WIDTH : 0);
      return linesAlong(pathsOf(mark.on), { ...mark, size }, { "data-mark": mark.key });
    });
    const shaded = colouring.edges.map(([colour, indices]) => {
      const places = indices.map((index) => edges[index].place).join(" ");
      const look = { colour, size: COLOURED_WIDTH };
      return linesAlong(pathsOf(indices), look, { "data-edges": places });
    });
    return [...marked, ...shaded];
  }

  arrowShapes({ symbol, arrows }) {
    const arrow = ([index, size]) => {
      const { place, path } = this.data.edges[index];
      const [start, middle, stop] = size > 0 ? path : path.toReversed();
      const turn = bearing(start, stop);
      return symbolAt(
        middle,
        { ...symbol, size: symbol.size * Math.abs(size), turn },
        { "data-along": place },
      );
    };
    return svg("g", { "data-mark": symbol.key, class: "prominent" }, arrows.map(arrow));
  }

  // Blank buses first and the worst last, so that nothing hides those.
  busShapes({ buses: shades, worst }) {
    const fills = new Map();
    for (const [colour, numbers] of shades) numbers.forEach((number) => fills.set(number, colour));
    const blank = [...this.buses.keys()].filter((number) => !fills.has(number));
    const ordinary = [...blank, ...fills.keys()].filter((number) => !worst.includes(number));
    return [...ordinary, ...worst.toReversed()].map((number) => {
      const { at, generates } = this.buses.get(number);
      return symbolAt(at, this.data.busSymbols[Number(generates)], {
        fill: fills.get(number) ?? "white",
        class: worst.includes(number) ? "worst" : "",
        "stroke-width": 0.6,
        "data-bus": number,
      });
    });
  }

  markShapes(mark) {
    const shapeAt = (number) => symbolAt(this.buses.get(number).at, mark, { "data-at": number });
    const kind = mark.is_detail ? "detail" : mark.is_filled ? "prominent" : "";
    const group = { "data-mark": mark.key, class: kind };
    return svg("g", group, mark.on.map(shapeAt));
  }

  // The point of a bus, the path of an edge, or nothing for what is not drawn.
  pointsOf(place) {
    const bus = place.startsWith("bus:") && this.buses.get(place.slice("bus:".length));
    return bus ? [bus.at, bus.at] : (this.edges.get(place)?.path ?? []);
  }

  // Highlights some buses and edges.
  select(places) {
    const drawn = places.filter((place) => this.pointsOf(place).length);
    this.selected = drawn.flatMap(
      (place) => this.edges.get(place)?.buses ?? place.slice("bus:".length),
    );
    const halo = (place) => svg("path", { d: pathData(this.pointsOf(place)), "data-place": place });
    this.layers.selection.replaceChildren(...drawn.map(halo));
    this.render();
  }

  // Centres some buses and edges, close enough to read the labels around them.
  approach(places) {
    const points = places.flatMap((place) => this.pointsOf(place));
    if (!points.length) return;
    const corner = (end) => [0, 1].map((axis) => end(...points.map((point) => point[axis])));
    const [start, stop] = [corner(Math.min), corner(Math.max)];
    const readable = Math.max(this.view.scale, ROOMY / (this.spacing * this.unit));
    if (this.view.scale === 1 && readable < 2) return; // the whole network is readable as it is
    const fitting = (0.7 * this.element.clientHeight) / (distance(start, stop) * this.unit);
    const [x, y] = [0, 1].map(
      (axis) => (this.centre[axis] - (start[axis] + stop[axis]) / 2) * this.unit,
    );
    this.look({ scale: Math.min(readable, fitting), x, y });
  }

  render(view = this.view) {
    this.view = view;
    const { scale, x, y } = view;
    const unit = this.unit;
    const pixel = 1 / (unit * scale);
    if (!unit) return; // the network is hidden
    const [left, top] = this.centre;
    const shift = `translate(${x / unit - left} ${y / unit - top})`;
    this.world.setAttribute("transform", `translate(${this.centre}) scale(${scale}) ${shift}`);
    const diameter = clamp((0.4 * this.spacing) / pixel, 3, 16);
    const notable = Math.max(diameter, SMALLEST_NOTABLE);
    this.world.style.setProperty("--diameter", diameter * pixel);
    this.world.style.setProperty("--notable-diameter", notable * pixel);
    this.world.style.setProperty("--width", clamp(0.11 * diameter, 0.5, 1.4));
    this.element.classList.toggle("coarse", diameter < SMALLEST_DETAILED);
    this.element.classList.toggle("zoomed", scale > 1);
    this.drawLabels(pixel, notable);
  }

  drawLabels(pixel, diameter) {
    const screen = [this.element.clientWidth, this.element.clientHeight];
    const pan = [this.view.x, this.view.y];
    const origin = screen.map(
      (side, axis) => this.centre[axis] - pan[axis] / this.unit - (pixel * side) / 2,
    );
    const buses = this.data.buses.map(({ number, label, at }) => {
      const spot = at.map((value, axis) => (value - origin[axis]) / pixel);
      return { number, label, spot, bearings: this.bearings.get(number) };
    });
    const labels = placeLabels(buses, [...this.selected, ...this.worst], screen, diameter);
    this.layers.labels.setAttribute("transform", `translate(${origin}) scale(${pixel})`);
    this.layers.labels.replaceChildren(...labels);
  }

  // The nearest bus within reach of a spot on the screen, or else the nearest edge.
  placeNear([left, top]) {
    const toWorld = this.world.getScreenCTM().inverse();
    const { x, y } = new DOMPoint(left, top).matrixTransform(toWorld);
    const nearest = (items, distanceTo) => {
      let best = { away: Infinity };
      for (const item of items) {
        const away = distanceTo(item) / toWorld.a;
        if (away < best.away) best = { item, away };
      }
      return best;
    };
    const bus = nearest(this.data.buses, ({ at }) => distance(at, [x, y]));
    const selectable = this.data.edges.filter(({ place }) => !place.startsWith("switch"));
    const edge = nearest(selectable, ({ path }) => distanceToPath([x, y], path));
    if (bus.away < REACH && bus.away < edge.away + REACH / 2) return `bus:${bus.item.number}`;
    return edge.away < REACH / 2 ? edge.item.place : null;
  }
}
