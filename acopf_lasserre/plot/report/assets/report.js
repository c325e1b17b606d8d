// The page: it shows one network at a time, and carries the view over from one to the next.

const sections = [...document.querySelectorAll(".network")];
const chooser = document.getElementById("networks");
const views = new Map(); // by section, made when first needed
let shown = null;

function viewOf(section) {
  if (!views.has(section))
    views.set(section, new NetworkView(section, { onFind: find, onSelect: follow }));
  return views.get(section);
}

function showNetwork(index) {
  if (chooser) chooser.selectedIndex = index;
  sections.forEach((section, place) => (section.hidden = place !== index));
  const before = shown;
  shown = viewOf(sections[index]);
  if (before && before !== shown) shown.continueFrom(before);
}

// What only another network has, such as a constraint of a later period, is shown there.
function find(text) {
  const query = folded(text);
  if (!query) return shown.answer(text, []);
  const methods = /^\d+$/.test(query) ? ["exact"] : ["exact", "partial"];
  for (const method of methods) {
    for (const section of new Set([shown.section, ...sections])) {
      const places = viewOf(section).finder[method](query);
      if (!places.length) continue;
      showNetwork(sections.indexOf(section));
      return shown.answer(text, places);
    }
  }
  shown.answer(text, []);
}

function follow(place) {
  if (!chooser) return;
  const networkOf = (section, index) => ({
    name: chooser.options[index].text,
    things: viewOf(section).things,
  });
  const table = place && followTable(place, sections.map(networkOf));
  shown.part(".followed").replaceChildren(table ?? "");
  if (!table) return;
  Table.around(table).filter();
  table.querySelector("tbody").rows[chooser.selectedIndex].ariaCurrent = "true";
}

const tables = [...document.querySelectorAll(".table")].map(Table.around);
showNetwork(chooser?.selectedIndex ?? 0);
chooser?.addEventListener("input", () => showNetwork(chooser.selectedIndex));
document.addEventListener("click", ({ target }) => {
  const row = target.closest("tbody button")?.closest("tr[data-place^='network:']");
  if (!row) return;
  showNetwork(Number(row.dataset.place.slice("network:".length)));
  chooser.focus({ preventScroll: true });
  chooser.parentElement.scrollIntoView();
});

// Going back to the page refills the filters without an event, just after it is shown.
addEventListener("pageshow", () => setTimeout(() => tables.forEach((table) => table.refilter())));

// Paper gets every network, whole. The style sheet brings back the rows that a filter hides.
let viewOnScreen = WHOLE;
addEventListener("beforeprint", () => {
  document.body.classList.add("for-paper");
  viewOnScreen = shown.map.view;
  for (const section of sections) {
    section.hidden = false;
    if (section !== shown.section) viewOf(section).lookLike(shown);
    viewOf(section).map.render(WHOLE);
  }
  for (const table of tables) table.showTotals(table.rows);
  for (const list of document.querySelectorAll("#answer details")) list.open = true;
});
addEventListener("afterprint", () => {
  document.body.classList.remove("for-paper");
  showNetwork(sections.indexOf(shown.section));
  shown.map.render(viewOnScreen);
  for (const table of tables) table.refilter();
});
