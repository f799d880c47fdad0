// The crowd at one moment, as a layer of a viewer. frames.py describes how its frames are stored.

const SHUT = "#d0021b";

// After Back or a reload, a browser puts the user's choice back into a list, and sends no event for that.
function followChoice(list, act) {
  list.onchange = act;
  addEventListener("pageshow", () => setTimeout(act));
  act();
}

function readFrame(replay, bytes, number) {
  let place = replay.starts[number];
  const next = () => {
    let value = 0; // it may pass 32 bits, so there is no shifting
    for (let weight = 1; ; weight *= 128) {
      const byte = bytes[place++];
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
  };
  const people = [], { columns, rows, groups, models } = replay;
  for (let left = next(), code = 0; left > 0; left--) {
    code += next();
    const row = Math.floor(code / columns) % rows, kind = Math.floor(code / (columns * rows));
    const model = models[Math.floor(kind / groups.length)], [width, height, shift] = model.raster;
    const x = ((code % columns) + 0.5 + shift * (row & 1)) * width;
    people.push({ x, y: (row + 0.5) * height, model, group: groups[kind % groups.length] });
  }
  return people;
}

const HEXAGON = [0, 1, 2, 3, 4, 5].map((n) => [Math.sin((n * Math.PI) / 3), Math.cos((n * Math.PI) / 3)]);

function drawPerson(viewer, { x, y, model, group }) {
  const pen = viewer.pen, onLattice = model.space === "square" || model.space === "hex";
  const size = onLattice ? model.raster[0] : group.size, pixels = size * viewer.scale;
  if (!viewer.sees(x, y, size)) return;
  if (pixels < 3 || model.space === "square") {
    const side = pixels < 3 ? Math.max(size, 1.6 / viewer.scale) : 0.88 * size;
    return pen.fillRect(x - side / 2, y - side / 2, side, side);
  }
  pen.beginPath();
  if (onLattice) for (const [dx, dy] of HEXAGON) pen.lineTo(x + 0.52 * size * dx, y + 0.52 * size * dy);
  else pen.arc(x, y, size / 2, 0, 2 * Math.PI);
  pen.fill();
}

async function readSmoke(smoke) {
  return smoke && { ...smoke, squares: await readSquares(smoke.squares), levels: new Uint8Array(await unpacked(smoke.levels)) };
}

// The squares of each shade are one path, so that few joints show. Smoke is half opaque at 1/m.
function smokeAt(smoke, time) {
  const { squares } = smoke, frame = Math.max(0, smoke.times.findLastIndex((then) => then <= time + 1e-6));
  const levels = smoke.levels.subarray(frame * squares.count, (frame + 1) * squares.count), shades = new Map();
  levels.forEach((level, i) => {
    const opacity = Math.round(20 * 0.85 * (1 - Math.exp(-0.9 * level * smoke.step))) / 20, side = squares.side;
    if (!opacity) return;
    if (!shades.has(opacity)) shades.set(opacity, new Path2D());
    shades.get(opacity).rect(squares.x[i] - side / 2, squares.y[i] - side / 2, side, side);
  });
  return { shades, at: (x, y) => levels[squares.at(x, y)] * smoke.step };
}

class Crowd {
  constructor(figure, plan) {
    Object.assign(this, { figure, paints: [], patches: [], shut: [], colouring: figure.querySelector("[name=colour]") });
    this.gates = [...plan.exits, ...plan.doors, ...plan.stairs].map((gate) => ({ ...gate, path: pathOf(gate.rings ?? [gate.points]) }));
    this.viewer = new Viewer(figure, plan, this);
    followChoice(this.colouring, () => {
      for (const key of figure.querySelectorAll(".key")) key.hidden = key.dataset.colouring !== this.colouring.value;
      if (this.people) this.sortByColour(this.people);
      this.viewer.redraw();
    });
  }

  take(replay, bytes, squares, smoke) {
    Object.assign(this, { replay, bytes, squares, smoke });
    this.patches = replay.patches.map((patch) => ({ ...patch, path: pathOf(patch.rings) }));
  }

  // Returns how many people it stands for.
  show(number, time, shut) {
    const { replay, squares } = this, people = readFrame(replay, this.bytes, number);
    Object.assign(this, { number, people, shut, haze: this.smoke && smokeAt(this.smoke, time) });
    this.density = new Float32Array(squares.count);
    for (const person of people) this.density[(person.square = squares.at(person.x, person.y))] += replay.share;
    this.density.forEach((count, i) => (this.density[i] = count / squares.floor[i]));
    this.sortByColour(people);
    this.viewer.redraw();
    return people.length * replay.share;
  }

  // A field has no individuals to draw: the people in it colour their squares.
  sortByColour(people) {
    const scale = this.squares.scales.peak, by = this.colouring.value;
    this.paints = new Map(scale.colours.map((colour) => [colour, { field: new Set(), people: [] }]));
    for (const person of people) {
      const rank = classOf(scale, this.density[person.square]);
      const colour = by === "density" ? scale.colours[rank] : (by === "region" ? person.model : person.group).colour;
      if (!this.paints.has(colour)) this.paints.set(colour, { field: new Set(), people: [] });
      if (person.model.space === "field") this.paints.get(colour).field.add(person.square);
      else this.paints.get(colour).people.push(person);
    }
  }

  draw(viewer) {
    viewer.onFloor(() => {
      for (const [opacity, path] of this.haze?.shades ?? []) viewer.fill(path, `rgb(60 60 66 / ${opacity})`);
      for (const [colour, { field }] of this.paints) drawSquares(viewer, this.squares, field, colour);
    });
    for (const [colour, { people }] of this.paints) {
      viewer.pen.fillStyle = colour;
      for (const person of people) drawPerson(viewer, person);
    }
    for (const { first, end, path } of this.patches) {
      if (first <= this.number && this.number < end) viewer.stroke(path, "#6a51a3", 1.5, [5, 4]);
    }
  }

  overlay(viewer) {
    for (const { id, path, bars } of this.gates) if (this.shut.includes(id)) viewer.stroke(bars ? pathOf(bars) : path, SHUT, 6);
  }

  describe(x, y) {
    const density = this.density?.[this.squares.at(x, y)], smoke = this.haze?.at(x, y);
    const facts = [this.nameAt(x, y), density && `${density.toFixed(2)} people/m²`, smoke && `smoke ${smoke.toFixed(2)}/m`];
    return facts.filter(Boolean).join(", ");
  }

  // The group or the region of whoever is nearest in that square, if the colours stand for those.
  nameAt(x, y) {
    const by = this.colouring.value, square = this.squares?.at(x, y), away = (person) => Math.hypot(person.x - x, person.y - y);
    if (by === "density" || square === undefined) return "";
    const [nearest] = this.people.filter((person) => person.square === square).sort((a, b) => away(a) - away(b));
    return nearest && `${by} “${(by === "region" ? nearest.model : nearest.group).name}”`;
  }
}
