// The table that follows the selected place through the periods, outages or networks.

const SAME_THROUGHOUT = /^(Name|Bus|From bus|To bus)$/;

// `networks` has each one's `name`, and its `things` by place. Null if none of them has the place.
function followTable(place, networks) {
  const found = networks.map(({ things }) => things.get(place));
  const first = found.find(Boolean);
  if (!first) return null;
  const columns = new Map(found.flatMap((thing) => (thing ? columnsOf(thing.row) : [])));
  const section = document.getElementById("follow").content.firstElementChild.cloneNode(true);
  section.querySelector("h3").prepend(first.name);

  const heading = ([text, { isNumeric }]) =>
    html(
      "th",
      { scope: "col", ...(isNumeric && { "data-numeric": "" }) },
      html("button", {}, text),
    );
  filled(section.querySelector("thead tr:last-child"), {}, [...columns].map(heading));
  const row = (thing, index) => {
    const own = new Map(thing ? columnsOf(thing.row) : []);
    const cell = ([text, { isNumeric }]) =>
      html("td", isNumeric ? {} : { class: "words" }, own.get(text)?.cell ?? MISSING);
    const name = html("th", {}, html("button", { tabindex: -1 }, networks[index].name));
    return html("tr", { "data-place": `network:${index}` }, name, [...columns].map(cell));
  };
  filled(section.querySelector("tbody"), {}, found.map(row));
  [...columns.values()].forEach(({ isNumeric }, index) => {
    if (isNumeric)
      alignDecimals([...section.querySelector("tbody").rows].map(({ cells }) => cells[index + 1]));
  });
  return section;
}

// Each network's table has decimals of its own. The fewest are those that its largest number has room for.
function alignDecimals(cells) {
  const numbers = cells.filter(({ textContent }) => textContent !== MISSING);
  const decimals = numbers.map(
    ({ textContent }) => textContent.match(/^-?\d+\.(\d+)$/)?.[1].length,
  );
  if (!numbers.length || decimals.includes(undefined)) return;
  const fewest = Math.min(...decimals);
  for (const cell of numbers)
    cell.textContent = (Number(Number(cell.textContent).toFixed(fewest)) || 0).toFixed(fewest);
}

// By heading, but without the names, the buses and what belongs to a round.
function columnsOf(row) {
  const headings = [...row.closest("table").querySelectorAll("thead th")];
  return headings
    .map((heading, column) => ({ heading, cell: row.cells[column].textContent }))
    .filter(
      ({ heading }, column) =>
        column > 0 && !heading.dataset.key && !SAME_THROUGHOUT.test(heading.textContent),
    )
    .map(({ heading, cell }) => [
      heading.textContent,
      { cell, isNumeric: "numeric" in heading.dataset },
    ]);
}
