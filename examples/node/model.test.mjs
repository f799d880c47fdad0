import assert from "node:assert/strict";
import { test } from "node:test";
import { distance } from "./geometry.mjs";
import { Model } from "./model.mjs";
import { toRows, toTable } from "./wire.mjs";

const box = (left, right) => [[[left, 0, right, 0, right, 4, left, 4, left, 0]]];
const person = (id, x, y, target_x) => ({
  ...{ id, x, y, vx: 0, vy: 0, diameter: 0.4, speed: 1 },
  ...{ target_x, target_y: y, group: 0, goal: 0 },
});
const table = (rows) => toTable(rows, Object.keys(rows[0]));

/** A model on 10 m x 4 m whose east edge is open, and the ids that it accepts. */
function holding(...people) {
  const model = new Model();
  model.configure({ protocol: 1, params: {} });
  model.setup({ v_max: 2, clock: 0, domain: box(0, 10), floor: box(0, 12), goals: [{ area: [], final: true }] });
  return [model, model.offer({ people: table(people) }).ids];
}

/** Everyone at each tenth of a second. */
function watch(model, seconds, more = {}) {
  const frames = Array.from({ length: seconds * 10 }, (_, frame) => frame * 1e5);
  return model.advance({ to: seconds * 1e6, frames, ...more }).frames.map((frame) => toRows(frame));
}

test("refuses those on someone else, in a wall or outside the domain", () => {
  const [, ids] = holding(...[[2, 2], [2.1, 2], [5, 0.05], [11, 2], [3, 2]].map(([x, y], id) => person(id, x, y, 9)));
  assert.deepEqual(ids, [0, 4]);
});

test("two people who meet exactly head-on pass each other", () => {
  const frames = watch(holding(person(0, 2, 2, 8), person(1, 8, 2, 2))[0], 9);
  assert.ok(frames.every(([one, other]) => distance(one, other) > 0.39));
  assert.deepEqual(frames.at(-1).map(({ x }) => Math.round(x)), [8, 2]);
});

test("walks round a solid ghost, and through one that is not", () => {
  for (const solid of [1, 0]) {
    const ghost = { x: 5, y: 2, vx: 0, vy: 0, diameter: 0.4, goal: 0, solid };
    const path = watch(holding(person(0, 2, 2, 8))[0], 12, { ghosts: table([ghost]) }).flat();
    assert.equal(path.every((point) => distance(point, ghost) > 0.3), Boolean(solid));
    assert.ok(path.at(-1).x > 7.9);
  }
});

test("an open edge repels nobody and lets nobody out", () => {
  const path = watch(holding(person(0, 9, 2, 11))[0], 3).flat();
  assert.ok(path[9].x > 9.89 && path.every(({ x }) => x < 10));
});

test("names both versions to a hub of another protocol", () => {
  assert.throws(() => new Model().configure({ protocol: 2, params: {} }), /protocol 2, and this model 1/);
});
