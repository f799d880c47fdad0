// Shapes as edges, and a quick way to find what is near a point. A point is anything with x and y.

export const distance = (a, b) => Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2);

export function rotate({ x, y }, angle) {
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return { x: x * cos - y * sin, y: x * sin + y * cos };
}

/** The unit vector from one point to another, or zero if they are the same. */
export function heading(from, to) {
  const length = distance(from, to) || 1;
  return { x: (to.x - from.x) / length, y: (to.y - from.y) / length };
}

/** Every edge of a shape's rings, as a pair of points. */
export function edgesOf(shape) {
  const edges = [];
  for (const ring of shape.flat()) {
    for (let i = 0; i + 3 < ring.length; i += 2) {
      edges.push([{ x: ring[i], y: ring[i + 1] }, { x: ring[i + 2], y: ring[i + 3] }]);
    }
  }
  return edges;
}

/** Whether a point is inside the shape with these edges: a ray from it meets an odd number of them. */
export function inside(edges, { x, y }) {
  let odd = false;
  for (const [a, b] of edges) {
    if (a.y > y !== b.y > y && x < a.x + ((y - a.y) / (b.y - a.y)) * (b.x - a.x)) odd = !odd;
  }
  return odd;
}

export function nearestOn([a, b], point) {
  const [dx, dy] = [b.x - a.x, b.y - a.y];
  const along = ((point.x - a.x) * dx + (point.y - a.y) * dy) / (dx * dx + dy * dy || 1);
  const share = Math.min(Math.max(along, 0), 1);
  return { x: a.x + share * dx, y: a.y + share * dy };
}

export function clearance(edges, point) {
  return edges.reduce((least, edge) => Math.min(least, distance(point, nearestOn(edge, point))), Infinity);
}

export function crosses([a, b], from, to) {
  const side = (p, q, r) => (q.x - p.x) * (r.y - p.y) - (q.y - p.y) * (r.x - p.x);
  return side(a, b, from) * side(a, b, to) < 0 && side(from, to, a) * side(from, to, b) <= 0;
}

const TILE = 1; // m

/** Files things under square tiles. `near` returns at least those whose box is within `reach` of a point. */
export class Nearby {
  #tiles = new Map();

  constructor(reach) {
    this.reach = reach;
  }

  static ofEdges(edges, reach) {
    const nearby = new Nearby(reach);
    for (const edge of edges) nearby.add(edge, ...edge);
    return nearby;
  }

  /** Adds a thing whose box has the corners a and b. */
  add(thing, a, b = a) {
    const [left, right] = this.#span(a.x, b.x);
    const [bottom, top] = this.#span(a.y, b.y);
    for (let column = left; column <= right; column++) {
      for (let row = bottom; row <= top; row++) {
        const key = Nearby.#key(column, row);
        if (!this.#tiles.has(key)) this.#tiles.set(key, []);
        this.#tiles.get(key).push(thing);
      }
    }
  }

  near({ x, y }) {
    return this.#tiles.get(Nearby.#key(Math.floor(x / TILE), Math.floor(y / TILE))) ?? [];
  }

  #span(a, b) {
    return [Math.floor((Math.min(a, b) - this.reach) / TILE), Math.floor((Math.max(a, b) + this.reach) / TILE)];
  }

  // Tiles that share a key only add things that are far away.
  static #key(column, row) {
    return column * 32768 + row;
  }
}
