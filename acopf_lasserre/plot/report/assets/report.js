// Joins each network's controls, map and tables. A place is "bus:5" or "branch:9", as in network.py.

const HINT =
  "Pick a bus or branch for its details. Drag to pan; pinch, or scroll with Ctrl, to zoom.";
const tableOf = new Map(
  [...document.querySelectorAll(".table")].map((section) => [section, new Table(section)]),
);
const tableAround = (element) => tableOf.get(element.closest(".table"));

class NetworkView {
  constructor(section) {
    this.section = section;
    this.data = JSON.parse(this.part(".data").textContent);
    this.selected = null;
    this.rowsAt = Map.groupBy(
      section.querySelectorAll("tr[data-place]"),
      (row) => row.dataset.place,
    );
    this.ownRows = new Map(
      [...section.querySelectorAll("[data-describes] tbody tr")].map((row) => [
        row.dataset.place,
        row,
      ]),
    );
    this.names = new Map(
      [...this.ownRows].map(([place, row]) => [place, row.cells[0].textContent]),
    );
    for (const { number, label } of this.data.buses)
      this.names.set(`bus:${number}`, `bus ${label}`);
    this.map = new NetworkMap(this.part(".map"), this.data, {
      onPoint: (place) => this.describe(place ?? this.selected),
      onPick: (place) => this.select(place),
    });

    filled(
      this.part("datalist"),
      {},
      [...this.names.values()].map((value) => html("option", { value })),
    );
    this.listen();
    this.draw();
  }

  part(selector) {
    return this.section.querySelector(selector);
  }

  listen() {
    const find = this.part(".find");
    find.addEventListener("change", () => this.find(find.value));
    find.form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.find(find.value);
    });
    this.part(".colour").addEventListener("input", () => this.draw());
    this.part(".round").addEventListener("input", () => this.draw());
    this.part(".zoom").addEventListener("click", ({ target }) =>
      this.map.press(target.dataset.key),
    );
    this.section.addEventListener("click", ({ target }) => {
      const row = target.closest("tbody button")?.closest("tr");
      if (!row) return;
      this.visit(row.dataset.place);
      this.part(".map").focus({ preventScroll: true });
      this.part(".view").scrollIntoView({ block: "nearest" });
    });
  }

  draw() {
    const round = this.data.rounds[this.part(".round").value - 1];
    const colouring = this.data.colourings[this.part(".colour").value] ?? round.colouring;
    const marks = [...this.data.marks, ...round.marks];
    this.map.draw(marks, colouring);
    drawColourBar(this.part(".bar"), colouring);
    const symbols = [...this.data.busSymbols, ...marks].filter((symbol) => symbol.label);
    this.part(".legend").replaceChildren(...symbols.map(legendEntry));

    const details = [colouring.note, round.work].filter(Boolean).join("; ");
    const lines = [round.caption, details, colouring.reassurance].filter(Boolean);
    this.part(".caption").replaceChildren(...lines.map((line) => html("span", {}, line)));
    this.rank(colouring);
    const buses = tableAround(this.part("[data-table=bus]"));
    for (const [key, column] of Object.entries(round.columns)) buses.setColumn(key, ...column);
    this.describe(this.selected, { again: true });
  }

  rank({ rankingHeading, ranking }) {
    const entry = ({ place, name, value }) =>
      html(
        "li",
        {},
        button(name, () => this.visit(place)),
        " ",
        html("span", {}, value),
      );
    this.part(".ranking").hidden = !ranking.length;
    this.part(".ranking h3").textContent = rankingHeading;
    this.part(".ranking ol").replaceChildren(...ranking.map(entry));
  }

  find(text) {
    const place = this.placeNamed(text.trim().toLowerCase());
    this.visit(place);
    if (place || !text.trim()) return;
    this.part(".details").replaceChildren(
      html("p", { class: "miss" }, `No bus or branch matches “${text}”.`),
    );
    this.described = undefined;
  }

  // A bus's number, the two buses of a branch as "6-8", or a name: whole, or else a part of it.
  placeNamed(query) {
    const [, number] = query.match(/^(?:bus\s*)?(\d+)$/) ?? [];
    if (this.ownRows.has(`bus:${number}`)) return `bus:${number}`;
    const [, ...ends] = query.match(/^(\d+)\s*[-–,\s]\s*(\d+)$/) ?? [];
    const joins = (edge) =>
      this.ownRows.has(edge.place) && `${edge.buses.toSorted()}` === `${ends.toSorted()}`;
    if (ends.length) return this.data.edges.find(joins)?.place ?? null;
    if (!query || number) return null;
    const names = [...this.names].map(([place, name]) => ({ place, name: name.toLowerCase() }));
    const first = (test) => names.find(({ name }) => test(name))?.place;
    const isWhole = (name) => `${name} `.startsWith(`${query} `) || name.endsWith(`(${query})`);
    return first(isWhole) ?? first((name) => name.includes(query)) ?? null;
  }

  visit(place) {
    this.select(place);
    this.map.approach(place);
  }

  select(place) {
    for (const row of this.rowsAt.get(this.selected) ?? []) row.ariaCurrent = null;
    this.selected = place;
    for (const row of this.rowsAt.get(place) ?? []) row.ariaCurrent = "true";
    this.map.select(place);
    this.describe(place);
  }

  // The details of a place are its rows in the tables, so the two cannot disagree.
  describe(place, { again = false } = {}) {
    if (place === this.described && !again) return;
    this.described = place;
    const own = this.ownRows.get(place);
    if (!own) return this.part(".details").replaceChildren(html("p", { class: "hint" }, HINT));

    const headings = tableAround(own).headings;
    const fact = (cell) => [
      html("dt", {}, headings[cell.cellIndex].textContent),
      html("dd", {}, cell.textContent),
    ];
    const link = (text, row) =>
      html(
        "li",
        {},
        button(text, () => tableAround(row).focus(row)),
      );
    const others = this.rowsAt.get(place).filter((row) => row !== own);
    const links = [
      link("Show in the table", own),
      ...others.map((row) => link(row.cells[0].textContent, row)),
    ];
    this.part(".details").replaceChildren(
      html("h3", {}, this.names.get(place)),
      html("dl", {}, [...own.cells].slice(1).flatMap(fact)),
      html("ul", {}, links),
    );
  }
}

const views = [...document.querySelectorAll(".network")].map((section) => new NetworkView(section));
const chooser = document.getElementById("networks");
function showChosenNetwork() {
  views.forEach(({ section }, place) => (section.hidden = place !== (chooser?.selectedIndex ?? 0)));
}
chooser?.addEventListener("input", showChosenNetwork);
showChosenNetwork();

// Paper gets every network, whole. The style sheet brings back the rows that a filter hides.
let viewsOnScreen = [];
addEventListener("beforeprint", () => {
  document.body.classList.add("for-paper");
  viewsOnScreen = views.map(({ map }) => map.view);
  for (const { section, map } of views) {
    section.hidden = false;
    map.render(WHOLE);
  }
});
addEventListener("afterprint", () => {
  document.body.classList.remove("for-paper");
  viewsOnScreen.forEach((view, place) => views[place].map.render(view));
  showChosenNetwork();
});
