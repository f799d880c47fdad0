// How one person takes one step, after the collision-free speed model of Tordeux, Chraibi and Seyfried (2016):
// neighbours and walls bend the direction, and the gap to the next person in that direction sets the speed.
// That model locks up head-on and in doors, so here people also keep to the right, and squeeze when they are stuck.

import { clearance, crosses, distance, heading, nearestOn, rotate } from "./geometry.mjs";

const PUSH = 3; // of a touching body, where the pull of the target is 1
const BODY_RANGE = 0.1; // m
const WALL_RANGE = 0.1; // m
const SWERVE = 0.6; // to the right of someone who comes the other way or stands for good
const SWERVE_RANGE = 0.5; // m
const STUCK = 0.08; // share of the desired speed, toward the target
const PATIENCE = 3; // s of being stuck until a body is at its slimmest
const SLIMMEST = 0.6; // share of the diameter
const EDGE_GAP = 0.02; // m kept from the edge of the domain
const AT_A_WALL = 0.03; // m
const TURNS = [0, -0.5, 0.5, -1, 1, -1.5, 1.5]; // radians, tried in turn when an edge is in the way

const dot = (a, b) => a.x * b.x + a.y * b.y;

export const slimmest = (body) => body.diameter * SLIMMEST;
const width = (person) => person.diameter * (1 - (1 - SLIMMEST) * person.squeeze);
const contact = (person, other) => (width(person) / 2) * (1 + other.diameter / person.diameter);

function direction(person, wish, others, walls) {
  const sum = { ...wish };
  const add = (vector, weight) => {
    sum.x += weight * vector.x;
    sum.y += weight * vector.y;
  };
  const right = { x: wish.y, y: -wish.x };
  for (const other of others) {
    const away = heading(other, person);
    const gap = distance(person, other) - contact(person, other);
    const ahead = -dot(away, wish);
    // Those behind count for little, so that the front of a crowd is not pressed into an arch.
    add(away, PUSH * Math.exp(-gap / BODY_RANGE) * (0.55 + 0.45 * ahead));
    const course = other.wish ?? { x: other.vx, y: other.vy }; // Of a ghost only the velocity is known.
    const opposed = other.speed === 0 || dot(course, course) === 0 || dot(wish, course) < -0.5;
    if (opposed && ahead > 0.8) add(right, SWERVE * Math.exp(-gap / SWERVE_RANGE));
  }
  // A wall takes away the part that leads into it. One that pushed back could balance the pull of the target for ever.
  for (const wall of walls) {
    const foot = nearestOn(wall, person);
    const away = heading(foot, person);
    const nearness = 1 - (distance(person, foot) - width(person) / 2) / WALL_RANGE;
    if (nearness > 0) add(away, Math.max(-dot(sum, away), 0) * Math.min(nearness, 1));
  }
  return heading({ x: 0, y: 0 }, sum);
}

/** How far a person can walk along a direction before touching someone. */
function headway(person, way, others) {
  let free = Infinity;
  for (const other of others) {
    const [dx, dy] = [other.x - person.x, other.y - person.y];
    const [along, across] = [dx * way.x + dy * way.y, dx * way.y - dy * way.x];
    const reach = contact(person, other);
    if (along > 0 && Math.abs(across) < reach) free = Math.min(free, along - Math.sqrt(reach ** 2 - across ** 2));
  }
  return Math.max(free, 0);
}

function staysInside(person, next, edges) {
  if (edges.some((edge) => crosses(edge, person, next))) return false;
  return clearance(edges, next) >= Math.min(EDGE_GAP, clearance(edges, person));
}

/** Nobody can stand on a target that lies against a wall, so they follow that wall until they get another. */
function wishOf(person, target, walls) {
  const blocked = distance(person, target) < person.diameter && clearance(walls, target) < AT_A_WALL;
  return rotate(heading(person, target), blocked ? -Math.PI / 2 : 0);
}

/** Moves a person by one step. `around` has the bodies, walls and edges of the domain that are near them. */
export function walk(person, around, { dt, timeGap, topSpeed }) {
  const target = { x: person.target_x, y: person.target_y };
  const desired = Math.min(person.speed, topSpeed, distance(person, target) / dt);
  person.wish = wishOf(person, target, around.walls);
  person.vx = person.vy = 0;
  if (desired === 0) return;

  const best = direction(person, person.wish, around.others, around.walls);
  for (const turn of TURNS) {
    const way = rotate(best, turn);
    const eager = 0.6 + 0.4 * dot(way, person.wish); // Nobody backs off at full speed.
    const speed = Math.min(desired * eager, headway(person, way, around.others) / timeGap);
    const next = { x: person.x + way.x * speed * dt, y: person.y + way.y * speed * dt };
    if (staysInside(person, next, around.edges)) {
      Object.assign(person, next, { vx: way.x * speed, vy: way.y * speed });
      break;
    }
  }
  const stuck = dot(person.wish, { x: person.vx, y: person.vy }) < STUCK * desired;
  person.squeeze = Math.min(Math.max(person.squeeze + (stuck ? dt : -dt) / PATIENCE, 0), 1);
}
