// The layers that stand still: the density maps, and a plan's network.

async function unpacked(text) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

function duration(seconds) {
  if (seconds < 59.95) return `${Number(seconds.toFixed(1))} s`;
  const whole = Math.round(seconds);
  const parts = [[Math.floor(whole / 3600), "h"], [Math.floor(whole / 60) % 60, "min"], [whole % 60, "s"]];
  return parts.filter(([count]) => count).map((part) => part.join(" ")).join(" ");
}

const grouped = (number) => Math.round(number).toLocaleString("en");

function classOf(scale, value) {
  let rank = 0;
  while (value > scale.limits[rank]) rank++;
  return rank;
}

// The density squares, with an array for each of their columns. Those on and beside flights have outlines of their own.
async function readSquares(density) {
  const values = new Float32Array(await unpacked(density.values)), count = values.length / density.columns.length;
  const squares = { ...density, count, paths: [], boxes: [] }, { side, outlines = {} } = density, plain = new Map(), shaped = new Map();
  density.columns.forEach((name, n) => (squares[name] = values.subarray(n * count, (n + 1) * count)));
  const keyOf = (x, y) => Math.floor(y / side) * 65536 + Math.floor(x / side);
  for (let i = 0; i < count; i++) if (!(i in outlines)) plain.set(keyOf(squares.x[i], squares.y[i]), i);
  for (const [i, rings] of Object.entries(outlines)) {
    squares.paths[i] = pathOf(rings);
    squares.boxes[i] = rings.map((ring) => boxAround([ring]));
    for (const [left, bottom, right, top] of squares.boxes[i]) {
      for (let x = left; x < right + side; x += side) {
        for (let y = bottom; y < top + side; y += side) shaped.set(keyOf(x, y), [...(shaped.get(keyOf(x, y)) ?? []), Number(i)]);
      }
    }
  }
  squares.at = (x, y) => shaped.get(keyOf(x, y))?.find((i) => encloses(outlines[i], x, y)) ?? plain.get(keyOf(x, y));
  return squares;
}

// No square is drawn smaller than two pixels, so that a bad one shows on a large plan. They overlap to hide the joints.
function drawSquares(viewer, squares, chosen, colour) {
  const side = Math.max(squares.side + 0.6 / viewer.scale, 2 / viewer.scale);
  viewer.pen.fillStyle = colour;
  for (const i of chosen) {
    const x = squares.x[i], y = squares.y[i];
    if (!squares.paths[i]) {
      if (viewer.sees(x, y, side)) viewer.pen.fillRect(x - side / 2, y - side / 2, side, side);
    } else if (squares.boxes[i].some((box) => viewer.sees(box[0], box[1], Math.max(box[2] - box[0], box[3] - box[1])))) {
      viewer.fill(squares.paths[i], colour);
      viewer.stroke(squares.paths[i], colour, 0.6);
    }
  }
}

// `valueOf` gives undefined for a square that stays blank. The worst are drawn last.
function mapLayer(squares, scale, valueOf, say) {
  const classes = scale.colours.map(() => []);
  for (let i = 0; i < squares.count; i++) if (valueOf(i) !== undefined) classes[classOf(scale, valueOf(i))].push(i);
  return {
    draw: (viewer) =>
      viewer.onFloor(() => classes.forEach((own, rank) => drawSquares(viewer, squares, own, scale.colours[rank]))),
    marks: (isShown) => classes.some((own) => own.some((i) => isShown(squares.x[i], squares.y[i]))),
    describe: (x, y) => (squares.at(x, y) === undefined ? "" : say(squares.at(x, y))),
  };
}

// Each number stands off in a direction of its own, so that it hides neither its place nor its neighbours.
function numberPlaces(viewer, places) {
  for (const [rank, [x, y]] of [...places.entries()].reverse()) {
    const [across, down] = viewer.toPixels(x, y), angle = 1.2566 * rank - 0.9;
    if (!viewer.onCanvas(across, down)) continue;
    const at = [across + 28 * Math.cos(angle), down + 28 * Math.sin(angle)];
    Object.assign(viewer.pen, { strokeStyle: INK, lineWidth: 1.5 });
    viewer.pen.stroke(pathOf([[across, down, ...at]], false));
    viewer.pin(x, y, 2, "#fff");
    viewer.pinAt(...at, 9, "#fff", String(rank + 1));
  }
}

function peakLayer(squares) {
  const say = (i) => `${squares.peak[i].toFixed(2)} people/m² after ${duration(squares.time[i])}`;
  const annotate = (viewer) => numberPlaces(viewer, squares.listed.map((i) => [squares.x[i], squares.y[i]]));
  return { ...mapLayer(squares, squares.scales.peak, (i) => squares.peak[i], say), annotate };
}

// An opening that is more than one line is an exit or a door, which the plan shows anyway.
function queuesLayer(openings) {
  const middles = openings.map((points) => between(points, points.slice(2), 0.5));
  const lines = pathOf(openings.filter((points) => points.length === 4));
  return {
    overlay: (viewer) => viewer.stroke(lines, "#6a51a3", 5),
    annotate: (viewer) => numberPlaces(viewer, middles),
    marks: (isShown) => middles.some((middle) => isShown(...middle)),
  };
}

function levelLayer(squares) {
  const scale = squares.scales.level;
  return mapLayer(squares, scale, (i) => squares.level[i], (i) => scale.labels[squares.level[i]]);
}

function aboveLayer(squares, limit) {
  const times = squares[`above${limit}`], longest = times.reduce((a, b) => Math.max(a, b), 0);
  const total = longest ? `The longest time above it is ${duration(longest)}.` : "No place was seen above it.";
  return { ...mapLayer(squares, squares.scales.above, (i) => times[i] || undefined, (i) => duration(times[i])), total };
}

function marginLayer(squares) {
  const left = (margin) => (margin > 1e8 ? "visibility not lost" : margin < 0 ? `${duration(-margin)} late` : `${duration(margin)} left`);
  const say = (i) => `last passed after ${duration(squares.passed[i])}: ${left(squares.margin[i])}`;
  return mapLayer(squares, squares.scale, (i) => squares.margin[i], say);
}

function longestLeg(lines) {
  let best = { length: -1 };
  for (const points of lines) {
    for (let i = 0; i + 3 < points.length; i += 2) {
      const [x0, y0, x1, y1] = points.slice(i, i + 4), length = Math.hypot(x1 - x0, y1 - y0);
      if (length > best.length) best = { length, middle: [(x0 + x1) / 2, (y0 + y1) / 2] };
    }
  }
  return best;
}

function networkLayer({ nodes, arcs, colour }) {
  return {
    draw(viewer) {
      for (const { lines, people } of arcs) {
        viewer.stroke(pathOf(lines, false), `${colour}bb`, 1 + (7 * people) / arcs[0].people);
      }
    },
    annotate(viewer) {
      for (const node of [...nodes].reverse()) viewer.pin(...node.at, 5, node.colour);
      for (const node of nodes) if (node.name) viewer.labelSurely(node.name, ...node.at, INK);
      for (const { lines, people } of arcs) {
        const leg = longestLeg(lines);
        if (leg.length * viewer.scale > 40) viewer.label(grouped(people), ...leg.middle, colour);
      }
    },
  };
}
