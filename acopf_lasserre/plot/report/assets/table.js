// A table of the page that sorts, filters and exports. Its cells are its only data.

const MISSING = "-";
const COLLATOR = new Intl.Collator("en", { numeric: true });

class Table {
  constructor(section) {
    this.section = section;
    this.title = section.querySelector("h3").textContent;
    this.headings = [...section.querySelectorAll("thead th")];
    this.body = section.querySelector("tbody");
    this.rows = [...this.body.rows]; // in the order of the case, however they are sorted
    this.filterInput = section.querySelector(".filter");

    this.headings.forEach((heading, column) =>
      heading.addEventListener("click", () => this.toggleSort(column)),
    );
    this.filterInput?.addEventListener("input", () => this.filter());
    this.body.addEventListener("keydown", (event) => this.step(event));
    section.querySelector(".export").addEventListener("click", () => this.download());
    this.setTabStop(this.rows[0]);
  }

  get shownRows() {
    return [...this.body.rows].filter((row) => !row.hidden);
  }

  isNumeric(column) {
    return "numeric" in this.headings[column].dataset;
  }

  // Quantities start with the largest, and names with the first.
  toggleSort(column) {
    const before = this.headings[column].ariaSort;
    const descends = before ? before === "ascending" : column > 0 && this.isNumeric(column);
    for (const heading of this.headings) heading.ariaSort = null;
    this.headings[column].ariaSort = descends ? "descending" : "ascending";
    this.sort(column);
    this.section.querySelector(".scroller").scrollTop = 0;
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

  // "> 90" compares the sorted column. Any other text is looked for in the names and bus numbers.
  filter() {
    const query = this.filterInput?.value.trim().toLowerCase() ?? "";
    const [, relation, limit] = query.match(/^([<>])\s*(-?[\d.]+(?:e-?\d+)?)$/) ?? [];
    const sorted = Math.max(
      0,
      this.headings.findIndex((heading) => heading.ariaSort),
    );
    const named = [...this.headings.keys()].filter(
      (column) => column === 0 || !this.isNumeric(column),
    );
    const matches = (cells) => {
      if (!relation)
        return named.some((column) => cells[column].textContent.toLowerCase().includes(query));
      const excess = parseFloat(cells[sorted].textContent) - limit;
      return relation === ">" ? excess > 0 : excess < 0;
    };
    for (const row of this.rows) row.hidden = !matches(row.cells);
    const shown = this.shownRows;
    const all = this.rows.length;
    const count = shown.length < all ? `${shown.length} of ${all}` : all;
    this.section.querySelector(".count").textContent = `${count} ${all === 1 ? "row" : "rows"}`;
    this.setTabStop(shown[0]);
  }

  setColumn(key, heading, cells) {
    const column = this.headings.findIndex((other) => other.dataset.key === key);
    this.headings[column].firstChild.textContent = heading;
    this.rows.forEach((row, place) => (row.cells[column].textContent = cells[place]));
    if (this.headings[column].ariaSort) this.sort(column);
    if (this.filterInput?.value) this.filter();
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
    const file = new Blob(["\ufeff", this.csv()], { type: "text/csv" }); // the mark tells Excel it is UTF-8
    const href = URL.createObjectURL(file);
    html("a", { href, download: `${this.section.dataset.table}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}
