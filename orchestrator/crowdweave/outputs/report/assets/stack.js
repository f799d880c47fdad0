// All floors above each other, seen aslant. The data have them side by side, each on a sheet.

const SQUASH = 0.45, SHEAR = 0.5;

const sheetAt = (plan, x, y) => plan.sheets?.find(({ box }) => box[0] <= x && x <= box[2] && box[1] <= y && y <= box[3]);

// The canvas transform that takes a sheet to its place in the stack.
const lifting = ({ shift: [east, north], lift }) => [1, 0, SHEAR, SQUASH, -east - SHEAR * north, lift - SQUASH * north];

function lifted(sheet, x, y) {
  const [a, b, c, d, e, f] = lifting(sheet);
  return [a * x + c * y + e, b * x + d * y + f];
}

function boundsOfStack(sheets) {
  const lows = sheets.map((sheet) => lifted(sheet, sheet.box[0], sheet.box[1]));
  const highs = sheets.map((sheet) => lifted(sheet, sheet.box[2], sheet.box[3]));
  const extreme = (pick, points, axis) => pick(...points.map((point) => point[axis]));
  return [extreme(Math.min, lows, 0), extreme(Math.min, lows, 1), extreme(Math.max, highs, 0), extreme(Math.max, highs, 1)];
}

function drawStack(viewer) {
  const pen = viewer.pen;
  for (const sheet of [...viewer.plan.sheets].sort((a, b) => a.lift - b.lift)) {
    const [left, bottom, right, top] = (viewer.within = sheet.box);
    pen.save();
    pen.transform(...lifting(sheet));
    pen.clip(pathOf([[left, bottom, right, bottom, right, top, left, top]]));
    viewer.drawFloor();
    pen.restore();
  }
  viewer.within = null;
}

function nameSheets(viewer) {
  for (const sheet of viewer.plan.sheets ?? []) {
    const [left, bottom, right, top] = sheet.box;
    const at = viewer.stacked ? lifted(sheet, left, top) : [(left + right) / 2, top];
    if (sheet.storey || (!viewer.stacked && (top - bottom) * viewer.scale > 40)) viewer.label(sheet.name, ...at, INK);
  }
}
