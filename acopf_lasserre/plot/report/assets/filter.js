// What a user types to filter a table: a comparison such as ">= 90%", or else part of a name.

const RELATIONS = {
  ">": (value, limit) => value > limit,
  ">=": (value, limit) => value >= limit,
  "<": (value, limit) => value < limit,
  "<=": (value, limit) => value <= limit,
  "=": (value, limit) => value === limit,
};
const SPELLINGS = { "≥": ">=", "≤": "<=", "==": "=", "−": "-", ",": "." };
// A relation, a number, and any unit.
const COMPARISON = /^(>=|<=|>|<|=)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*[%°a-z. ]*$/;

// Null for any other text.
function comparisonIn(query) {
  const plain = query.replace(/≥|≤|==|−|,/g, (sign) => SPELLINGS[sign]);
  const [, relation, limit] = plain.match(COMPARISON) ?? [];
  if (!relation) return null;
  return {
    words: `${relation} ${Number(limit)}`,
    holds: (cell) => RELATIONS[relation](parseFloat(cell), Number(limit)),
  };
}

// For comparing names.
function folded(text) {
  return text.trim().replace(/\s+/g, " ").toLowerCase();
}
