// A point is [x, y], and a box is [left, top, width, height].

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

function distance(a, b) {
  return Math.hypot(a[0] - b[0], a[1] - b[1]);
}

// In radians.
function bearing(start, stop) {
  return Math.atan2(stop[1] - start[1], stop[0] - start[0]);
}

function distanceToSegment(point, start, stop) {
  const along = [stop[0] - start[0], stop[1] - start[1]];
  const projection = (point[0] - start[0]) * along[0] + (point[1] - start[1]) * along[1];
  const share = clamp(projection / (distance(start, stop) ** 2 || 1), 0, 1);
  return distance(point, [start[0] + share * along[0], start[1] + share * along[1]]);
}

function distanceToPath(point, path) {
  return Math.min(
    ...path.slice(1).map((stop, index) => distanceToSegment(point, path[index], stop)),
  );
}

function overlap(a, b) {
  const along = (axis) => a[axis] < b[axis] + b[axis + 2] && b[axis] < a[axis] + a[axis + 2];
  return along(0) && along(1);
}

function isWithin([left, top, width = 0, height = 0], [right, bottom]) {
  return left >= 0 && top >= 0 && left + width <= right && top + height <= bottom;
}
