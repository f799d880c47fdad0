// A view of the plan that can be moved and zoomed. What lies on the floor is drawn by its `layer`.

const INK = "#1d2733", OUTSIDE = "#e4e7eb", EXIT = "#1e8a44", MEASURE = "#1f4f9a";
const MARGIN = 30, MARGIN_FOR_NAMES = 44; // pixels around a plan, and around a building's floors
const CLOSEST = 200; // pixels a metre

function pathOf(rings, closed = true) {
  const path = new Path2D();
  for (const ring of rings) {
    path.moveTo(ring[0], ring[1]);
    for (let i = 2; i < ring.length; i += 2) path.lineTo(ring[i], ring[i + 1]);
    if (closed) path.closePath();
  }
  return path;
}

function encloses(rings, x, y) {
  let inside = false;
  for (const ring of rings) {
    for (let i = 0; i + 3 < ring.length; i += 2) {
      const [x0, y0, x1, y1] = ring.slice(i, i + 4);
      if (y0 > y !== y1 > y && x < x0 + ((x1 - x0) * (y - y0)) / (y1 - y0)) inside = !inside;
    }
  }
  return inside;
}

function boxAround(rings) {
  const bounds = [Infinity, Infinity, -Infinity, -Infinity];
  for (const ring of rings) {
    ring.forEach((value, i) => {
      bounds[i % 2] = Math.min(bounds[i % 2], value);
      bounds[2 + (i % 2)] = Math.max(bounds[2 + (i % 2)], value);
    });
  }
  return bounds;
}

const shortened = (name) => (name.length > 40 ? `${name.slice(0, 39)}…` : name);

function shapesOf(plan) {
  return {
    floor: pathOf(plan.floor),
    walls: pathOf(plan.floor),
    regions: pathOf(plan.regions),
    exits: pathOf(plan.exits.flatMap((exit) => exit.rings)),
    doors: pathOf(plan.doors.map((door) => door.points)),
    measuring_areas: pathOf([...plan.areas.flatMap((area) => area.rings), ...plan.lines.map((line) => line.points)]),
  };
}

class Viewer {
  // A layer may have draw(viewer) and overlay(viewer) in metres, annotate(viewer) in pixels, describe(x, y),
  // click(across, down) and moved().
  // `toPixels` and `toPlan` go between the data's plane and the canvas, however the sheets are arranged.
  constructor(figure, plan, layer) {
    Object.assign(this, { figure, plan, layer, shapes: (plan.shapes ??= shapesOf(plan)) });
    this.canvas = figure.querySelector("canvas");
    this.pen = this.canvas.getContext("2d");
    this.floors = figure.querySelector("[name=floor]");
    this.listen();
    this.showFloor();
    addEventListener("resize", () => this.resize());
  }

  get tallest() {
    return Math.min(0.68 * innerHeight, 720);
  }

  get zoomed() {
    return this.scale > 1.01 * this.widest;
  }

  // One of the plan's maps, or else all of them side by side.
  showFloor(map) {
    const { maps } = this.plan;
    this.floors.selectedIndex = maps ? maps.indexOf(map) + 1 : -1;
    this.arrange(maps && sideBySide(this.plan, map ? [map] : maps, this.canvas.clientWidth / this.tallest), false);
  }

  stack(stacked) {
    if (stacked === this.stacked) return;
    if (!stacked) return this.showFloor();
    this.floors.selectedIndex = 0;
    this.arrange(stackOf(this.plan), true);
  }

  arrange(arrangement, stacked) {
    this.figure.querySelector("[data-action=stack]").ariaPressed = stacked;
    this.setArrangement(arrangement);
    Object.assign(this, { stacked, width: 0, scale: 0 });
    this.resize();
  }

  // A plan without floors has none.
  setArrangement(arrangement) {
    const [left, bottom, right, top] = (this.bounds = (arrangement ?? this.plan).bounds);
    this.arrangement = arrangement;
    this.turned = !arrangement && top - bottom > 2.5 * (right - left); // a tall, thin plan lies down
    this.extent = this.turned ? [top - bottom, right - left] : [right - left, top - bottom];
  }

  setSize(width, tallest, sharpness) {
    const margin = this.arrangement ? Math.min(MARGIN_FOR_NAMES, 0.08 * width) : MARGIN;
    const natural = ((width - 2 * margin) * this.extent[1]) / this.extent[0] + 2 * margin;
    Object.assign(this, { width, sharpness, height: Math.round(Math.max(220, Math.min(natural, tallest))) });
    Object.assign(this.canvas, { width: width * sharpness, height: this.height * sharpness });
    this.widest = Math.min((width - 2 * margin) / this.extent[0], (this.height - 2 * margin) / this.extent[1]);
  }

  resize() {
    const width = this.canvas.clientWidth, zoom = this.scale / this.widest;
    if (!width || width === this.width) return;
    this.setSize(width, this.tallest, Math.max(devicePixelRatio, 1.5));
    this.canvas.style.height = `${this.height}px`;
    if (zoom > 1) this.centre(this.x, this.y, zoom * this.widest);
    else this.fit();
  }

  fit() {
    const [left, bottom, right, top] = this.bounds;
    this.centre((left + right) / 2, (bottom + top) / 2, this.widest);
  }

  // Goes to a point of the plane, on the map of its floor.
  look(x, y, scale) {
    if (this.arrangement) this.showFloor(mapOf(this.plan, x, y));
    this.centre(...this.toPicture(...this.toPixels(x, y)), scale);
  }

  allowed(scale) {
    return Math.max(this.widest, Math.min(scale, CLOSEST));
  }

  centre(x, y, scale) {
    const [left, bottom, right, top] = this.bounds;
    this.x = Math.max(left, Math.min(x, right));
    this.y = Math.max(bottom, Math.min(y, top));
    this.scale = this.allowed(scale);
    this.layer.moved?.();
    this.redraw();
  }

  // The picture is the plane once its sheets are arranged. It is measured in metres, and is what moves and zooms.
  fromPicture(x, y) {
    const dx = (x - this.x) * this.scale, dy = (y - this.y) * this.scale;
    return [this.width / 2 + (this.turned ? dy : dx), this.height / 2 + (this.turned ? dx : -dy)];
  }

  toPicture(across, down) {
    const right = (across - this.width / 2) / this.scale, below = (down - this.height / 2) / this.scale;
    return this.turned ? [this.x + below, this.y + right] : [this.x + right, this.y - below];
  }

  // It gives NaN for a point whose sheet is not shown.
  toPixels(x, y) {
    if (!this.arrangement) return this.fromPicture(x, y);
    const shown = this.arrangement.parts.find((part) => shows(part, x, y));
    return shown ? this.fromPicture(...transformed(shown.matrix, x, y)) : [NaN, NaN];
  }

  // The part of the arrangement at a pixel, with that point in the plane. Where parts overlap, it is the floor in sight.
  partAt(across, down) {
    const point = this.toPicture(across, down);
    const under = this.arrangement.parts.flatMap((part) => {
      const at = transformed(part.inverse, ...point);
      return shows(part, ...at) ? [{ part, at }] : [];
    });
    const onFloor = under.findLast(({ part, at }) => this.holds(part.floor, ...at));
    return onFloor ? { ...onFloor, onFloor: true } : under.at(-1);
  }

  isFloor(across, down) {
    return Boolean(this.partAt(across, down)?.onFloor);
  }

  // Beside all sheets it gives NaN.
  toPlan(across, down) {
    return this.arrangement ? (this.partAt(across, down)?.at ?? [NaN, NaN]) : this.toPicture(across, down);
  }

  describe(across, down) {
    const [x, y] = this.toPlan(across, down), part = this.arrangement && this.partAt(across, down)?.part;
    if (Number.isNaN(x)) return "";
    const [east, north] = part?.sheet.shift.map((metres) => -metres) ?? this.plan.origin;
    const place = `(${(x + east).toFixed(1)}, ${(y + north).toFixed(1)})${part ? ` on ${part.name ?? part.sheet.name}` : ""}`;
    return [this.layer.describe?.(x, y), place].filter(Boolean).join(" at ");
  }

  holds(path, x, y) {
    this.pen.save();
    this.pen.resetTransform();
    const inside = this.pen.isPointInPath(path, x, y, "evenodd");
    this.pen.restore();
    return inside;
  }

  zoom(factor, across = this.width / 2, down = this.height / 2) {
    const [x, y] = this.toPicture(across, down), scale = this.allowed(this.scale * factor), kept = this.scale / scale;
    this.centre(x + (this.x - x) * kept, y + (this.y - y) * kept, scale);
  }

  move(across, down) {
    this.centre(...this.toPicture(this.width / 2 + across, this.height / 2 + down), this.scale);
  }

  listen() {
    const canvas = this.canvas, readout = this.figure.querySelector(".readout");
    const actions = { in: () => this.zoom(2), out: () => this.zoom(0.5), fit: () => this.fit() };
    actions.stack = () => this.stack(!this.stacked);
    this.figure.querySelector("[data-action=stack]").hidden = this.floors.hidden = !this.plan.maps;
    if (this.plan.maps) this.floors.append(new Option("All floors"), ...this.plan.maps.map(({ name }) => new Option(shortened(name))));
    this.floors.onchange = () => this.showFloor(this.plan.maps[this.floors.selectedIndex - 1]);
    for (const button of this.figure.querySelectorAll(".tools button")) button.onclick = actions[button.dataset.action];
    const keys = { "+": actions.in, "=": actions.in, "-": actions.out, 0: actions.fit };
    const arrows = { ArrowLeft: [-60, 0], ArrowRight: [60, 0], ArrowUp: [0, -60], ArrowDown: [0, 60] };
    canvas.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || !(event.key in keys || event.key in arrows)) return;
      event.preventDefault();
      if (event.key in keys) keys[event.key]();
      else this.move(...arrows[event.key]);
    };
    let held = null, pressed = null;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      held = pressed = event;
    };
    canvas.onclick = (event) => {
      const dragged = Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > 4;
      if (!dragged && event.detail < 2) this.layer.click?.(event.offsetX, event.offsetY);
    };
    canvas.onlostpointercapture = () => (held = null);
    canvas.onpointermove = (event) => {
      if (held) {
        this.move(held.clientX - event.clientX, held.clientY - event.clientY);
        held = event;
      }
      readout.textContent = this.describe(event.offsetX, event.offsetY);
    };
    canvas.onpointerleave = () => (readout.textContent = "");
    canvas.ondblclick = (event) => this.zoom(event.shiftKey ? 0.5 : 2, event.offsetX, event.offsetY);
    const wheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
      event.preventDefault();
      this.zoom(Math.exp(-Math.max(-40, Math.min(event.deltaY, 40)) / 100), event.offsetX, event.offsetY);
    };
    canvas.addEventListener("wheel", wheel, { passive: false });
  }

  redraw() {
    this.pending ||= requestAnimationFrame(() => this.draw());
  }

  stroke(path, colour, pixels, dash = []) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: pixels / this.scale, lineJoin: "round" });
    this.pen.setLineDash(dash.map((length) => length / this.scale));
    this.pen.stroke(path);
  }

  fill(path, colour) {
    this.pen.fillStyle = colour;
    this.pen.fill(path, "evenodd");
  }

  // While the floor is drawn: whether a point is within `reach` metres of the view.
  sees(x, y, reach) {
    const box = this.part?.box;
    if (box) return box[0] - reach < x && x < box[2] + reach && box[1] - reach < y && y < box[3] + reach;
    return Math.abs(x - this.x) < this.half[0] + reach && Math.abs(y - this.y) < this.half[1] + reach;
  }

  // Whether any of a part of the arrangement is in view.
  reaches({ box, matrix }) {
    const [left, top, right, bottom] = boxAround(cornersOf(box).map((corner) => this.fromPicture(...transformed(matrix, ...corner))));
    return right >= 0 && left <= this.width && bottom >= 0 && top <= this.height;
  }

  onCanvas(across, down) {
    return within([0, 0, this.width, this.height], across, down);
  }

  draw() {
    const { pen, scale, sharpness } = this;
    this.pending = 0;
    this.half = (this.turned ? [this.height, this.width] : [this.width, this.height]).map((side) => side / 2 / scale);
    pen.setTransform(sharpness, 0, 0, sharpness, 0, 0);
    pen.fillStyle = OUTSIDE;
    pen.fillRect(0, 0, this.width, this.height);
    pen.save();
    pen.transform(...(this.turned ? [0, scale, scale, 0] : [scale, 0, 0, -scale]), ...this.fromPicture(0, 0));
    if (this.arrangement) drawArranged(this);
    else for (const step of [this.drawGround, this.drawLayer, this.drawWalls, this.drawMarks]) step.call(this);
    pen.restore();
    this.taken = [];
    this.drawScale();
    const flat = this.arrangement && !this.stacked;
    if (this.arrangement) (flat ? drawStairs : nameStack)(this);
    this.layer.annotate?.(this);
    for (const exit of this.plan.exits) this.labelSurely(exit.name, ...exit.at, EXIT);
    if (flat) nameStairs(this);
    // From afar, a measuring area's name would hide the crowd that it measures.
    for (const { name, points: [x0, y0, x1, y1] } of this.plan.lines) {
      if (Math.hypot(x1 - x0, y1 - y0) * scale > 80) this.label(`line ${name}`, (x0 + x1) / 2, (y0 + y1) / 2);
    }
    for (const { name, points: [x0, y0, x1, y1] } of this.plan.doors) {
      if (Math.hypot(x1 - x0, y1 - y0) * scale > 18) this.label(name, (x0 + x1) / 2, (y0 + y1) / 2);
    }
    for (const area of this.plan.areas) if (area.size * scale > 80) this.label(`area ${area.name}`, ...area.at);
  }

  drawGround() {
    this.fill((this.part ?? this.shapes).floor, "#fff");
    this.fill(this.shapes.exits, `${EXIT}55`);
  }

  drawLayer() {
    this.layer.draw?.(this);
    this.onFloor(() => this.stroke(this.shapes.regions, "#6b7785", 1, [5, 4]));
  }

  drawWalls() {
    this.stroke((this.part ?? this.shapes).walls, INK, Math.min(1.2, 0.4 + this.scale / 8));
  }

  drawMarks() {
    const { shapes } = this;
    this.stroke(shapes.measuring_areas, MEASURE, 1.5);
    this.stroke(shapes.exits, EXIT, 2.5);
    this.stroke(shapes.doors, "#e08214", 3);
    this.layer.overlay?.(this);
  }

  onFloor(draw) {
    this.pen.save();
    this.pen.clip((this.part ?? this.shapes).floor, "evenodd");
    draw();
    this.pen.restore();
  }

  write(text, across, down, colour) {
    Object.assign(this.pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
    this.pen.strokeText(text, across, down);
    this.pen.fillText(text, across, down);
  }

  hasRoom(left, down, width) {
    const [x0, y0, x1, y1] = [left - 2, down - 7, left + width + 2, down + 7];
    return y0 >= 0 && y1 <= this.height && !this.taken.some((old) => x0 < old[2] && old[0] < x1 && y0 < old[3] && old[1] < y1);
  }

  // Returns whether there was room for it.
  writeIfFree(text, left, down, colour) {
    const width = this.pen.measureText(text).width, start = Math.max(2, Math.min(left, this.width - width - 2));
    if (!this.hasRoom(start, down, width)) return false;
    this.taken.push([start - 2, down - 7, start + width + 2, down + 7]);
    this.write(text, start, down, colour);
    return true;
  }

  // A name goes beside its place, away from the middle if it can. Where there is no room, it waits for a closer view.
  // In the stack it stays level with its place, since above and below lie other floors.
  label(name, x, y, colour = MEASURE) {
    const text = shortened(name), width = this.pen.measureText(text).width, [across, down] = this.toPixels(x, y);
    if (!this.onCanvas(across, down)) return false;
    const sideways = [[10, 0], [-10 - width, 0]];
    const upright = (down < this.height / 2 ? [-14, 16, -29, 31] : [16, -14, 31, -29]).map((drop) => [-width / 2, drop]);
    return (this.stacked ? sideways : upright).some(([right, drop]) => this.writeIfFree(text, across + right, down + drop, colour));
  }

  // On a floor's map the stairs keep their place free of names, so a name beside them may need a line.
  labelSurely(name, x, y, colour) {
    if (this.label(name, x, y, colour) || !this.arrangement || this.stacked) return;
    callOut(this, shortened(name), this.toPicture(...this.toPixels(x, y)), [this.x, this.y], colour);
  }

  labelLeftOf(name, x, y, colour) {
    const text = shortened(name), [across, down] = this.toPixels(x, y);
    this.writeIfFree(text, across - 10 - this.pen.measureText(text).width, down, colour);
  }

  pin(x, y, ...look) {
    this.pinAt(...this.toPixels(x, y), ...look);
  }

  pinAt(across, down, radius, colour, text = "") {
    const pen = this.pen;
    Object.assign(pen, { fillStyle: colour, strokeStyle: INK, lineWidth: 1.5 });
    pen.beginPath();
    pen.arc(across, down, radius, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
    this.taken.push([across - radius, down - radius, across + radius, down + radius]);
    this.write(text, across - pen.measureText(text).width / 2, down + 1, INK);
  }

  drawScale() {
    const pen = this.pen, power = 10 ** Math.floor(Math.log10(120 / this.scale));
    const metres = [5, 2, 1].map((digit) => digit * power).find((length) => length * this.scale <= 120.01);
    const text = `${metres} m${this.turned ? "   (the plan is turned: y runs to the right)" : ""}`;
    Object.assign(pen, { font: "600 12px system-ui, sans-serif", textBaseline: "middle", fillStyle: INK });
    pen.fillRect(10, this.height - 12, metres * this.scale, 3);
    this.write(text, 16 + metres * this.scale, this.height - 10, INK);
    this.taken.push([0, this.height - 18, 20 + metres * this.scale + pen.measureText(text).width, this.height]);
  }
}
