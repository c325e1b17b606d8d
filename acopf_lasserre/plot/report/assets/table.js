// A table of the page that sorts, filters and exports. Its cells are its only data.

const MISSING = "-";
const COLLATOR = new Intl.Collator("en", { numeric: true });

class Table {
  static #bySection = new WeakMap();

  static around(element) {
    const section = element.closest(".table");
    if (!Table.#bySection.has(section)) Table.#bySection.set(section, new Table(section));
    return Table.#bySection.get(section);
  }

  constructor(section) {
    this.section = section;
    this.headings = [...section.querySelectorAll("thead th")];
    this.body = section.querySelector("tbody");
    this.rows = [...this.body.rows]; // in the order of the case, however they are sorted
    this.scroller = section.querySelector(".scroller");
    this.filterInput = section.querySelector(".filter");
    this.compared = section.querySelector(".compared"); // the column that a comparison belongs to

    this.headings.forEach((heading, column) =>
      heading.addEventListener("click", () => this.toggleSort(column)),
    );
    for (const control of [this.filterInput, this.compared])
      control?.addEventListener("input", () => this.filter());
    this.body.addEventListener("keydown", (event) => this.step(event));
    this.scroller.addEventListener("focusin", ({ target }) => this.uncover(target));
    new ResizeObserver(() => this.noteOverflow()).observe(this.scroller);
    section.querySelector(".export").addEventListener("click", () => this.download());
    this.setTabStop(this.rows[0]);
  }

  noteOverflow() {
    const overflows = this.scroller.scrollWidth > this.scroller.clientWidth + 1;
    this.section.querySelector(".more-columns").hidden = !overflows;
  }

  // The first column, the headings and the total stay in place, and must not hide the focus.
  uncover(element) {
    const cell = element.closest("th");
    if (!cell) return;
    const corner = this.headings[0];
    const foot = this.section.querySelector("tfoot");
    const [top, bottom] = cell.closest("thead")
      ? [0, 0]
      : [corner.offsetHeight, foot?.offsetHeight ?? 0];
    const left = cell.cellIndex ? corner.offsetWidth : 0;
    this.scroller.style.scrollPadding = `${top}px 0 ${bottom}px ${left}px`;
    cell.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  get shownRows() {
    return [...this.body.rows].filter((row) => !row.hidden);
  }

  isNumeric(column) {
    return "numeric" in this.headings[column].dataset;
  }

  // Quantities start with the largest, and names with the first. A filter that is in use keeps its column.
  toggleSort(column) {
    const before = this.headings[column].ariaSort;
    const descends = before ? before === "ascending" : column > 0 && this.isNumeric(column);
    for (const heading of this.headings) heading.ariaSort = null;
    this.headings[column].ariaSort = descends ? "descending" : "ascending";
    this.sort(column);
    this.scroller.scrollTop = 0;
    if (this.compared?.hidden && this.isNumeric(column)) this.compared.value = column;
  }

  // Missing values go last in either direction.
  sort(column) {
    const sign = this.headings[column].ariaSort === "descending" ? -1 : 1;
    const number = (text) => parseFloat(text.replace("inf", "Infinity"));
    const compare = this.isNumeric(column) ? (a, b) => number(a) - number(b) : COLLATOR.compare;
    const entries = this.rows.map((row) => ({ row, text: row.cells[column].textContent }));
    entries.sort(
      (a, b) => (a.text === MISSING) - (b.text === MISSING) || sign * compare(a.text, b.text),
    );
    this.body.replaceChildren();
    for (const { row } of entries) this.body.append(row);
    this.setTabStop(this.shownRows[0]);
  }

  // A comparison applies to the chosen column. Any other text is looked for in the names and bus numbers.
  filter() {
    const query = folded(this.filterInput?.value ?? "");
    const comparison = this.compared?.length ? comparisonIn(query) : null;
    const compared = Number(this.compared?.value);
    const named = [...this.headings.keys()].filter(
      (column) => column === 0 || !this.isNumeric(column),
    );
    const matches = ({ cells }) =>
      comparison
        ? comparison.holds(cells[compared].textContent)
        : named.some((column) => folded(cells[column].textContent).includes(query));
    for (const row of this.rows) row.hidden = !matches(row);
    if (this.compared) this.compared.hidden = !comparison;

    const shown = this.shownRows;
    const all = this.rows.length;
    const count = `${query ? `${shown.length} of ${all}` : all} ${all === 1 ? "row" : "rows"}`;
    const condition = comparison
      ? ` with ${this.headings[compared].textContent} ${comparison.words}`
      : "";
    this.section.querySelector(".count").textContent = count + condition;
    this.showTotals(shown);
    this.setTabStop(shown[0]);
  }

  refilter() {
    if (this.filterInput?.value) this.filter();
  }

  showTotals(rows) {
    const [name, ...cells] = this.section.querySelector("tfoot tr")?.cells ?? [];
    if (!name) return;
    const areAll = rows.length === this.rows.length;
    name.textContent = areAll ? "Total" : "Total shown";
    for (const cell of cells.filter(({ dataset }) => dataset.all)) {
      const sum = rows.reduce(
        (sum, row) => sum + (parseFloat(row.cells[cell.cellIndex].textContent) || 0),
        0,
      );
      const decimals = cell.dataset.all.split(".")[1]?.length ?? 0;
      cell.textContent = areAll ? cell.dataset.all : sum.toFixed(decimals);
    }
  }

  setColumn(key, heading, cells) {
    const column = this.headings.findIndex((other) => other.dataset.key === key);
    this.headings[column].firstChild.textContent = heading;
    const option = this.compared?.querySelector(`[value="${column}"]`);
    if (option) option.textContent = heading;
    this.rows.forEach((row, place) => (row.cells[column].textContent = cells[place]));
    if (this.headings[column].ariaSort) this.sort(column);
    this.refilter();
  }

  // Tab stops at one row of a table, and the arrow keys move from there.
  setTabStop(row) {
    this.tabStop?.setAttribute("tabindex", -1);
    this.tabStop = row?.querySelector("button");
    this.tabStop?.setAttribute("tabindex", 0);
  }

  step(event) {
    const rows = this.shownRows;
    const place = rows.indexOf(event.target.closest("tr"));
    const next = { ArrowUp: place - 1, ArrowDown: place + 1, Home: 0, End: rows.length - 1 }[
      event.key
    ];
    if (next === undefined) return;
    event.preventDefault();
    this.focus(rows[clamp(next, 0, rows.length - 1)]);
  }

  focus(row) {
    if (row.hidden) this.clearFilter();
    this.setTabStop(row);
    this.tabStop?.focus();
  }

  clearFilter() {
    if (this.filterInput) this.filterInput.value = "";
    this.filter();
  }

  // The rows shown, in their order.
  csv() {
    const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
    // After an apostrophe, a spreadsheet does not take a name for a formula.
    const asText = (text) => quoted(/^\s*[=+\-@]|^[\t\r]/.test(text) ? `'${text}` : text);
    const field = ({ textContent: text }, column) => {
      if (!this.isNumeric(column)) return asText(text);
      return text === MISSING ? "" : text;
    };
    const header = this.headings.map((heading) => asText(heading.textContent));
    const lines = [header, ...this.shownRows.map((row) => [...row.cells].map(field))];
    return lines.map((fields) => `${fields.join(",")}\r\n`).join("");
  }

  download() {
    this.refilter();
    const file = new Blob(["\ufeff", this.csv()], { type: "text/csv" }); // the mark tells Excel it is UTF-8
    const href = URL.createObjectURL(file);
    html("a", { href, download: `${this.section.dataset.table}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}
