// Floors in another arrangement than that of the data, which have them side by side, each on a sheet.
// An arrangement lists the sheets that are shown, from back to front, each with the matrix that takes it to its place.

const SQUASH = 0.45, SHEAR = 0.5;

const within = ([left, bottom, right, top], x, y) => left <= x && x <= right && bottom <= y && y <= top;
const sheetAt = (plan, x, y) => plan.sheets?.find(({ box }) => within(box, x, y));
const cornersOf = ([left, bottom, right, top]) => [[left, bottom], [right, bottom], [right, top], [left, top]];
const transformed = ({ a, b, c, d, e, f }, x, y) => [a * x + c * y + e, b * x + d * y + f];

// All floors above each other, seen aslant.
function stackOf(sheets) {
  const lifting = ({ shift: [east, north], lift }) => [1, 0, SHEAR, SQUASH, -east - SHEAR * north, lift - SQUASH * north];
  return [...sheets].sort((a, b) => a.lift - b.lift).map((sheet) => ({ sheet, matrix: new DOMMatrix(lifting(sheet)) }));
}

function boundsOf(arrangement) {
  const corners = arrangement.flatMap(({ sheet, matrix }) => cornersOf(sheet.box).map((corner) => transformed(matrix, ...corner)));
  const extreme = (pick, axis) => pick(...corners.map((corner) => corner[axis]));
  return [extreme(Math.min, 0), extreme(Math.min, 1), extreme(Math.max, 0), extreme(Math.max, 1)];
}

function drawArranged(viewer) {
  const pen = viewer.pen;
  for (const { sheet, matrix: { a, b, c, d, e, f } } of viewer.arrangement) {
    viewer.within = sheet.box;
    pen.save();
    pen.transform(a, b, c, d, e, f);
    pen.clip(pathOf([cornersOf(sheet.box).flat()]));
    viewer.drawFloor();
    pen.restore();
  }
  viewer.within = null;
}

// In the stack a name is level with the middle of its floor, and is never moved up or down, where the next floor lies.
function nameSheets(viewer) {
  for (const sheet of viewer.plan.sheets ?? []) {
    const [left, bottom, right, top] = sheet.box;
    if (viewer.stacked) {
      if (sheet.storey) viewer.labelLeftOf(sheet.name, left, (bottom + top) / 2, INK);
    } else if (sheet.storey || (top - bottom) * viewer.scale > 40) viewer.label(sheet.name, (left + right) / 2, top, INK);
  }
}
