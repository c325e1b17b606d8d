// Finds places by whatever the page calls them.

const ELEMENT = /^(bus|gen|branch|dcline):/;

class Finder {
  // `things` has each place's `name` on the page, and the `given` name of its source.
  constructor(things, edges) {
    this.entries = [...things].map(([place, { name, given }]) => ({
      place,
      name: folded(name),
      given: folded(given),
    }));
    this.edges = edges.filter(({ place }) => things.has(place));
  }

  // The likeliest first: given names, then labels as in "bus 5" or "5", then a branch's buses as in "6-8".
  exact(query) {
    const given = this.where((entry) => entry.given === query);
    const isNumber = /^\d+$/.test(query);
    const label = isNumber
      ? `bus ${query}`
      : query.replace(/^generator /, "gen ").replace(/^([a-z_]+)(\d+)$/, "$1 $2");
    const labelled = this.where(
      ({ place, name }) =>
        name === query ||
        (/\d/.test(label) && ELEMENT.test(place) && `${name} `.startsWith(`${label} `)),
    );
    const ordered = isNumber ? [...labelled, ...given] : [...given, ...labelled];
    return [...new Set([...ordered, ...this.joining(query)])];
  }

  // Those whose names contain the query, elements first.
  partial(query) {
    const found = this.where(({ name, given }) => name.includes(query) || given.includes(query));
    return found.sort((a, b) => ELEMENT.test(b) - ELEMENT.test(a));
  }

  joining(query) {
    const [, ...ends] = query.match(/^\(?(\d+)\s*[-–,\s]\s*(\d+)\)?$/) ?? [];
    return this.between(ends);
  }

  // The edges between two buses, by their numbers.
  between(ends) {
    const pair = `${ends.toSorted()}`;
    return this.edges
      .filter(({ buses }) => `${buses.toSorted()}` === pair)
      .map(({ place }) => place);
  }

  where(test) {
    return this.entries.filter(test).map(({ place }) => place);
  }
}
