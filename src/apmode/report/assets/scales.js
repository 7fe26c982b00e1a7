// Where a column's values lie on an axis. A variable's axis runs between its bounds, on its own scale.

// An outlier is drawn, and filtered, at the edge of the other values.
const placesOf = (column) => column.pinned ?? column.values;
const isOffScale = (column, row) => placesOf(column)[row] !== column.values[row];
const scaled = (column, value) => (column.log ? Math.log10(value) : value);

function extentOf(column) {
  if (column.bounds) return column.bounds;
  if (!column.extent) {
    let [low, high] = [Infinity, -Infinity];
    for (const value of placesOf(column)) {
      if (value !== null && value < low) low = value;
      if (value !== null && value > high) high = value;
    }
    if (low > high) low = high = 0;
    const room = low < high ? 0 : Math.abs(low) / 10 || 0.5;
    Object.assign(column, { extent: [low - room, high + room], isConstant: room > 0 });
  }
  return column.extent;
}

const scaledExtentOf = (column) => (column.scaledExtent ??= extentOf(column).map((end) => scaled(column, end)));

// From 0 at the axis's low end to 1 at its high end.
function shareOf(column, value) {
  const [low, high] = scaledExtentOf(column);
  return (scaled(column, value) - low) / (high - low);
}

function valueAt(column, share) {
  const [low, high] = scaledExtentOf(column);
  const value = low + share * (high - low);
  return column.log ? 10 ** value : value;
}
