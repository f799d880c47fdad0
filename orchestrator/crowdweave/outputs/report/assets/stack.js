// Floors in another arrangement than that of the data, which have them side by side, each on a sheet.
// An arrangement has its `bounds` and its `parts`. A part is what lies within a window on one sheet, and has the matrix
// that takes it to its place. floors.js makes the flat arrangements, and this file the stack.

const SQUASH = 0.45, SHEAR = 0.5;

const within = ([left, bottom, right, top], x, y) => left <= x && x <= right && bottom <= y && y <= top;
const cornersOf = ([left, bottom, right, top]) => [[left, bottom], [right, bottom], [right, top], [left, top]];
const transformed = ({ a, b, c, d, e, f }, x, y) => [a * x + c * y + e, b * x + d * y + f];
const shows = (part, x, y) => within(part.box, x, y) && encloses(part.window, x, y);

function partOf(sheet, matrix, window, shapes) {
  return { sheet, matrix, inverse: matrix.inverse(), window, path: pathOf(window), box: boxAround(window), ...shapes };
}

// All floors above each other, seen aslant.
function stackOf(plan) {
  const pieces = plan.surfaces.flatMap((surface) => surface.pieces);
  const parts = plan.sheets.map((sheet, number) => {
    const [east, north] = sheet.shift, own = pieces.filter((piece) => piece.sheet === number);
    const matrix = new DOMMatrix([1, 0, SHEAR, SQUASH, -east - SHEAR * north, sheet.lift - SQUASH * north]);
    return partOf(sheet, matrix, [[...cornersOf(sheet.box).flat(), ...sheet.box.slice(0, 2)]], pathsOfPieces(own));
  });
  const corners = parts.map(({ box, matrix }) => cornersOf(box).flatMap((corner) => transformed(matrix, ...corner)));
  return { parts: parts.sort((a, b) => a.sheet.lift - b.sheet.lift), bounds: boxAround(corners) };
}

// In the stack a sheet hides those under it. On a flat map the pieces join, so all floor is drawn before any wall.
function drawArranged(viewer) {
  const { pen } = viewer, parts = viewer.arrangement.parts.filter((part) => viewer.reaches(part));
  const steps = [viewer.drawGround, viewer.drawLayer, viewer.drawWalls, viewer.drawMarks];
  for (const together of viewer.stacked ? parts.map((part) => [part]) : [parts]) {
    for (const step of steps) {
      for (const part of together) {
        const { a, b, c, d, e, f } = (viewer.part = part).matrix;
        pen.save();
        pen.transform(a, b, c, d, e, f);
        if (step !== viewer.drawWalls) pen.clip(part.path, "evenodd");
        step.call(viewer);
        pen.restore();
      }
    }
  }
  viewer.part = null;
}

// A name is level with the middle of its floor, and is never moved up or down, where the next floor lies.
function nameStack(viewer) {
  for (const { name, storey, box: [left, bottom, , top] } of viewer.plan.sheets) {
    if (storey) viewer.labelLeftOf(name, left, (bottom + top) / 2, INK);
  }
}
