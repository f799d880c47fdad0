// The flat maps of a building, each with a storey and its flights. floor_maps.py says what goes on which.

const STAIRS = "#6b4a1f";
const TREAD = 0.28; // metres between the lines that show a flight's steps
const LEAST_NAMED = 25; // pixels of a flight, below which it has no name on a screen
const GAP = 0.14; // of a map's longer side, between it and the next

const between = ([x0, y0], [x1, y1], share) => [x0 + share * (x1 - x0), y0 + share * (y1 - y0)];

function pathsOfPieces(pieces) {
  return { floor: pathOf(pieces.flatMap((piece) => piece.floor)), walls: pathOf(pieces.flatMap((piece) => piece.walls), false) };
}

const boundsOfMap = (plan, map) => boxAround(map.ways.map(([surface]) => plan.surfaces[surface].bounds));

// Maps in rows, with as many columns as make them largest on a canvas that is `aspect` times as wide as high.
function sideBySide(plan, maps, aspect = 1) {
  const boxes = maps.map((map) => boundsOfMap(plan, map));
  const [width, height] = [0, 1].map((axis) => Math.max(...boxes.map((box) => box[axis + 2] - box[axis])));
  const gap = GAP * Math.max(width, height), step = [width + gap, height + gap];
  const size = (columns) => Math.max(columns * step[0], aspect * Math.ceil(maps.length / columns) * step[1]);
  const columns = maps.map((_, n) => n + 1).reduce((best, count) => (size(count) < size(best) ? count : best));
  const arrangement = { parts: [], titles: [], flights: [], landings: [] }, placed = [];
  maps.forEach((map, n) => {
    const east = (n % columns) * step[0] - boxes[n][0], north = -Math.floor(n / columns) * step[1] - boxes[n][3];
    const moved = ([x, y]) => [x + east, y + north], box = [...moved(boxes[n]), ...moved(boxes[n].slice(2))];
    const middle = between(box, box.slice(2), 0.5);
    placed.push(box);
    arrangement.titles.push({ ...map, at: [box[0], box[3]] });
    for (const [number, way] of map.ways) {
      const surface = plan.surfaces[number], { name, flight, landing } = surface;
      for (const piece of surface.pieces) {
        const sheet = plan.sheets[piece.sheet], matrix = new DOMMatrix([1, 0, 0, 1, east - sheet.shift[0], north - sheet.shift[1]]);
        arrangement.parts.push({ ...partOf(sheet, matrix, piece.window, (piece.paths ??= pathsOfPieces([piece]))), name });
      }
      if (flight) arrangement.flights.push({ ...flight, name, middle, way, foot: flight.foot.map(moved), head: flight.head.map(moved) });
      if (landing) arrangement.landings.push({ name, middle, at: moved(landing), corners: cornersOf(surface.bounds).map(moved) });
    }
  });
  return { ...arrangement, bounds: boxAround(placed) };
}

// The map that has a point of the plane.
function mapOf(plan, x, y) {
  return plan.maps.find((map) => map.ways.some(([number]) => plan.surfaces[number].pieces.some((piece) => encloses(piece.window, x, y))));
}

function drawArrow(pen, from, to) {
  const angle = Math.atan2(to[1] - from[1], to[0] - from[0]), size = Math.min(7, Math.hypot(to[0] - from[0], to[1] - from[1]) / 2);
  const barb = (turn) => [to[0] - size * Math.cos(angle + turn), to[1] - size * Math.sin(angle + turn)];
  const path = pathOf([[...from, ...to], [...barb(0.5), ...to, ...barb(-0.5)]], false);
  for (const [strokeStyle, lineWidth] of [["#fffc", 3.5], [STAIRS, 1.5]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke(path);
}

// An arrow leads away from the map's own floor, or the way that an escalator runs.
const wayOf = ({ kind, way }) => (kind === "escalator" ? 1 : way);

function drawFlight(viewer, flight) {
  const { pen } = viewer, [foot, head] = [flight.foot, flight.head].map((edge) => edge.map((end) => viewer.fromPicture(...end)));
  const steps = flight.kind === "ramp" ? 1 : Math.max(1, Math.round(flight.run / Math.max(TREAD, 4 / viewer.scale)));
  const lines = Array.from({ length: steps + 1 }, (_, n) => [0, 1].flatMap((side) => between(foot[side], head[side], n / steps)));
  Object.assign(pen, { strokeStyle: `${STAIRS}55`, lineWidth: 0.7 }).stroke(pathOf(lines, false));
  const shares = wayOf(flight) > 0 ? [0.1, 0.9] : [0.9, 0.1];
  drawArrow(pen, ...shares.map((share) => between(between(...foot, 0.5), between(...head, 0.5), share)));
  viewer.taken.push(boxAround([...foot, ...head]));
}

// A name with a line to its place. It goes to the nearest free spot, off the floor and away from the map's middle if it can.
function callOut(viewer, text, at, middle, colour = STAIRS) {
  const { pen } = viewer, [across, down] = viewer.fromPicture(...at), width = pen.measureText(text).width;
  if (!viewer.onCanvas(across, down)) return;
  const outward = Math.atan2(middle[1] - at[1], at[0] - middle[0]);
  const spots = [20, 36, 52, 70, 90, 120, 160, 220].flatMap((reach) =>
    [0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6].map((turn) => {
      const angle = (Math.PI / 6) * (Math.round((6 * outward) / Math.PI) + turn);
      const left = across + reach * Math.cos(angle) - (width / 2) * (1 - Math.round(Math.cos(angle)));
      return { reach, left: Math.max(2, Math.min(left, viewer.width - width - 2)), level: down + reach * Math.sin(angle) };
    }),
  );
  const free = spots.filter(({ left, level }) => viewer.hasRoom(left, level, width));
  const offFloor = ({ reach, left, level }) =>
    reach < 100 && [[0, -6], [0, 6], [0.5, 0], [1, -6], [1, 6]].every(([share, drop]) => !viewer.isFloor(left + share * width, level + drop));
  const spot = free.find(offFloor) ?? free[0];
  if (!spot) return;
  const end = [Math.max(spot.left, Math.min(across, spot.left + width)), Math.max(spot.level - 7, Math.min(down, spot.level + 7))];
  Object.assign(pen, { strokeStyle: colour, lineWidth: 0.8 }).stroke(pathOf([[across, down, ...end]], false));
  viewer.writeIfFree(text, spot.left, spot.level, colour);
}

// Before the layer's own notes: what must not be covered by them.
function drawStairs(viewer) {
  for (const { name, elevation, at } of viewer.arrangement.titles) {
    const [across, down] = viewer.fromPicture(...at), alone = viewer.arrangement.titles.length === 1;
    const text = shortened(name) + (alone ? `, at ${Number(elevation.toFixed(2))} m` : "");
    if (alone) viewer.writeIfFree(text, 10, 12, INK);
    else if (viewer.onCanvas(across, down)) viewer.writeIfFree(text, across, down - 9, INK);
  }
  for (const flight of viewer.arrangement.flights) drawFlight(viewer, flight);
  for (const { corners } of viewer.arrangement.landings) viewer.taken.push(boxAround(corners.map((corner) => viewer.fromPicture(...corner))));
}

function nameStairs(viewer) {
  const { flights, landings, titles } = viewer.arrangement;
  const named = (metres) => titles.length === 1 || metres * viewer.scale >= LEAST_NAMED;
  for (const flight of flights.filter(({ run }) => named(run))) {
    const climb = flight.grade * wayOf(flight), way = climb > 0 ? "up" : climb < 0 ? "down" : "level";
    const text = `${shortened(flight.name)}, ${flight.kind === "stair" ? "" : `${flight.kind} `}${way}`;
    callOut(viewer, text, between(between(...flight.foot, 0.5), between(...flight.head, 0.5), 0.5), flight.middle);
  }
  for (const { name, at, middle, corners: [[left, bottom], , [right, top]] } of landings) {
    if (named(Math.max(right - left, top - bottom))) callOut(viewer, shortened(name), at, middle);
  }
}
