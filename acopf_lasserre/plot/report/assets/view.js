// Joins one network's controls, map and tables. Places are as in places.py.

const HINT =
  "Pick a bus or branch for its details. Drag to pan; pinch, or scroll with Ctrl, to zoom.";
const MOST_CHOICES = 12;

class NetworkView {
  // onFind gets the text that is searched for, and onSelect follows every change of the selection.
  constructor(section, { onFind, onSelect }) {
    this.section = section;
    this.onSelect = onSelect;
    this.data = JSON.parse(this.part(".data").textContent);
    this.selected = null;
    this.things = thingsIn(section, this.data.buses);
    this.finder = new Finder(this.things, this.data.edges);
    this.map = new NetworkMap(this.part(".map"), this.data, {
      onPoint: (place) => this.describe(place ?? this.selected),
      onPick: (place) => this.select(place),
    });
    this.listen(onFind);
    this.draw();
  }

  part(selector) {
    return this.section.querySelector(selector);
  }

  listen(onFind) {
    const find = this.part(".find");
    const suggestions = () =>
      [...this.things.values()].map(({ name }) => html("option", { value: name }));
    find.addEventListener("focus", () => filled(find.list, {}, suggestions()), { once: true });
    find.addEventListener("input", ({ inputType = "insertReplacementText" }) => {
      if (inputType === "insertReplacementText") onFind(find.value); // a suggestion was chosen
    });
    find.form.addEventListener("submit", (event) => {
      event.preventDefault();
      onFind(find.value);
    });
    for (const control of [".colour", ".round", ".flows"])
      this.part(control).addEventListener("input", () => this.draw());
    this.part(".zoom").addEventListener("click", ({ target }) =>
      this.map.press(target.dataset.key),
    );
    this.section.addEventListener("click", ({ target }) => {
      const row = target.closest("tbody button")?.closest("tr");
      if (!this.things.has(row?.dataset.place)) return;
      this.visit(row.dataset.place);
      this.part(".map").focus({ preventScroll: true });
      this.reveal();
    });
  }

  // Takes over the colour, the round and the arrows of another network.
  lookLike(other) {
    const colour = other.part(".colour").value;
    if (!colour || colour in this.data.colourings) this.part(".colour").value = colour;
    const round = other.part(".round");
    const isChosen = round.value !== round.defaultValue; // or else each opens at its own most telling one
    this.part(".round").value = isChosen ? round.value : this.part(".round").defaultValue;
    this.part(".flows").checked = other.part(".flows").checked;
    this.draw();
  }

  // And its search, its zoom and its selection.
  continueFrom(other) {
    this.lookLike(other);
    this.part(".find").value = other.part(".find").value;
    this.map.look(other.map.view);
    this.select(other.selected);
  }

  draw() {
    const round = this.data.rounds[this.part(".round").value - 1];
    const colour = this.part(".colour").value;
    const colouring = this.data.colourings[colour] ?? round.colouring;
    const marks = [...this.data.marks, ...round.marks];
    const flows = this.part(".flows").checked || colour === "flow" ? this.data.flows : null;
    this.map.draw(marks, colouring, flows);
    drawColourBar(this.part(".bar"), colouring);
    const symbols = [...this.data.busSymbols, ...marks, flows?.symbol].filter(
      (symbol) => symbol?.label,
    );
    const byLabel = new Map(symbols.map((symbol) => [symbol.label + symbol.shape, symbol]));
    this.part(".legend").replaceChildren(...[...byLabel.values()].map(legendEntry));

    // A colour of the returned point has the result's caption, though the rings are still the round's.
    const isOfRound = colouring === round.colouring;
    const work = round.work && !isOfRound ? `${round.caption}, ${round.work}` : round.work;
    const details = [colouring.note, work].filter(Boolean).join("; ");
    const lines = [colouring.caption, details, colouring.reassurance].filter(Boolean);
    this.part(".caption").replaceChildren(...lines.map((line) => html("span", {}, line)));
    this.rank(colouring);
    const buses = Table.around(this.part("[data-table=bus]"));
    for (const [key, column] of Object.entries(round.columns)) buses.setColumn(key, ...column);
    this.describe(this.selected, { again: true });
  }

  rank({ rankingHeading, ranking }) {
    const entry = ({ place, value }) =>
      html("li", {}, this.link(place), " ", html("span", {}, value));
    this.part(".ranking").hidden = !ranking.length;
    this.part(".ranking h3").textContent = rankingHeading;
    this.part(".ranking ol").replaceChildren(...ranking.map(entry));
  }

  link(place) {
    return button(this.things.get(place).name, () => this.visit(place));
  }

  // Visits the first of the places that a text matches, and offers the others.
  answer(text, places) {
    this.visit(places[0] ?? null);
    if (!places.length && text.trim()) {
      this.part(".details").replaceChildren(
        html("p", { class: "miss" }, `Nothing matches “${text}”.`),
      );
      this.described = undefined;
    }
    if (places.length > 1) this.offer(places);
    this.reveal();
  }

  offer(places) {
    const choice = (place) =>
      button(this.things.get(place).name, () => {
        this.visit(place);
        this.offer(places);
        this.part(".choices [aria-current] button").focus();
      });
    const entry = (place) =>
      html("li", place === this.selected ? { "aria-current": true } : {}, choice(place));
    const shown = places.slice(0, MOST_CHOICES);
    const count =
      shown.length < places.length
        ? `The first ${shown.length} of ${places.length}`
        : places.length;
    this.part(".choices").replaceChildren(
      html("p", { class: "hint" }, `${count} matches:`),
      html("ul", {}, shown.map(entry)),
    );
  }

  // On a phone the details are below the map, and matter more.
  reveal() {
    for (const part of [".map", ".found"]) this.part(part).scrollIntoView({ block: "nearest" });
  }

  visit(place) {
    this.select(place);
    this.map.approach(this.spotsOf(place));
  }

  select(place) {
    this.selected = place;
    const spots = this.spotsOf(place);
    for (const [other, { row, spots: own }] of this.things)
      row.ariaCurrent = other === place || own.includes(place) ? "true" : null;
    this.part(".choices").replaceChildren();
    this.map.select(spots);
    this.describe(place);
    this.onSelect(place);
  }

  spotsOf(place) {
    return this.things.get(place)?.spots ?? [];
  }

  // A branch comes with those parallel to it.
  describe(place, { again = false } = {}) {
    if (place === this.described && !again) return;
    this.described = place;
    if (!this.things.has(place))
      return this.part(".details").replaceChildren(html("p", { class: "hint" }, HINT));
    const ends = this.data.edges.find((edge) => edge.place === place)?.buses ?? [];
    const places = new Set([place, ...this.finder.between(ends)]);
    this.part(".details").replaceChildren(...[...places].flatMap((each) => this.card(each)));
  }

  // The details of a place are its row in a table, so the two cannot disagree.
  card(place) {
    const { name, row, spots } = this.things.get(place);
    const table = Table.around(row);
    const fact = (cell) => [
      html("dt", {}, table.headings[cell.cellIndex].textContent),
      html("dd", {}, cell.textContent),
    ];
    const here = [...this.things].filter(
      ([other, thing]) => other !== place && thing.spots.includes(place),
    );
    const related = [
      ...here.map(([other]) => other),
      ...spots.filter((spot) => spot !== place && this.things.has(spot)),
    ];
    const links = [
      button("Show in the table", () => table.focus(row)),
      ...related.slice(0, MOST_CHOICES).map((other) => this.link(other)),
    ];
    return [
      html("h3", {}, name),
      html("dl", {}, [...row.cells].slice(1).flatMap(fact)),
      html(
        "ul",
        {},
        links.map((link) => html("li", {}, link)),
      ),
    ];
  }
}

// By place: its row in a table, its names, and the buses and edges where it is drawn.
function thingsIn(section, buses) {
  const things = new Map();
  for (const row of section.querySelectorAll("tr[data-place]")) {
    const { place, spots = place, name: given = "" } = row.dataset;
    things.set(place, { row, name: row.cells[0].textContent, given, spots: spots.split("|") });
  }
  for (const { number, label } of buses) things.get(`bus:${number}`).name = `bus ${label}`;
  return things;
}
