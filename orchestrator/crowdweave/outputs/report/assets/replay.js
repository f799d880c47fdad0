// The replay. frames.py describes how its frames are stored.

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

class Replay {
  constructor(figure, plan, replay, bytes, squares) {
    Object.assign(this, { figure, replay, bytes, squares, last: replay.starts.length - 1 });
    this.slider = figure.querySelector("input");
    this.button = figure.querySelector("[data-action=play]");
    this.speed = figure.querySelector("[name=speed]");
    this.colouring = figure.querySelector("[name=colour]");
    this.patches = replay.patches.map((patch) => ({ ...patch, path: pathOf(patch.rings) }));
    this.viewer = new Viewer(figure, plan, this);
    this.slider.oninput = () => this.seek(Number(this.slider.value));
    this.button.onclick = () => (this.playing ? this.pause() : this.play());
    this.colouring.onchange = () => {
      for (const key of figure.querySelectorAll(".key")) key.hidden = key.dataset.colouring !== this.colouring.value;
      this.show(this.number);
    };
    this.seek(this.frameOf(squares.worst[0])); // so that a printed page shows the worst moment
    this.untouched = true;
  }

  frameOf(square) {
    return Math.min(this.last, Math.round(this.squares.time[square] / this.replay.interval));
  }

  goTo(square) {
    this.pause();
    this.seek(this.frameOf(square));
    this.viewer.stack(false);
    this.viewer.look(this.squares.x[square], this.squares.y[square], this.viewer.height / 30);
    this.figure.scrollIntoView({ block: "center" });
  }

  seek(number) {
    this.untouched = false;
    this.position = number;
    this.show(number);
  }

  play() {
    if (this.untouched || this.number === this.last) this.seek(0);
    this.button.textContent = "Pause";
    let before;
    const tick = (now) => {
      this.position += (Math.min(now - (before ?? now), 250) * this.speed.value) / 1000 / this.replay.interval;
      before = now;
      const number = Math.min(this.last, Math.floor(this.position));
      if (number !== this.number) this.show(number);
      if (number === this.last) this.pause();
      else this.playing = requestAnimationFrame(tick);
    };
    this.playing = requestAnimationFrame(tick);
  }

  pause() {
    cancelAnimationFrame(this.playing);
    this.playing = 0;
    this.button.textContent = "Play";
  }

  show(number) {
    const { replay, squares } = this, people = readFrame(replay, this.bytes, number);
    this.density = new Float32Array(squares.count);
    for (const person of people) this.density[(person.square = squares.at(person.x, person.y))] += replay.share;
    this.density.forEach((count, i) => (this.density[i] = count / squares.floor[i]));
    this.sortByColour(people);
    this.slider.value = this.number = number;
    const count = `${replay.share > 1 ? "about " : ""}${grouped(people.length * replay.share)}`;
    this.figure.querySelector("output").textContent = `${duration(number * replay.interval)}: ${count} on the plan`;
    this.viewer.redraw();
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

  describe(x, y) {
    const density = this.density[this.squares.at(x, y)];
    return density ? `${density.toFixed(2)} people/m²` : "";
  }
}
