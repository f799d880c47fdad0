// The people of the region on their floor: who fits in, and what one step does to them all.

import { Nearby, clearance, distance, edgesOf, inside } from "./geometry.mjs";
import { slimmest, walk } from "./walking.mjs";

export const SIGHT = 2; // m
const WALL_REACH = 1; // m, more than a radius and a step

export class Crowd {
  people = new Map();
  ghosts = [];

  constructor(setup, { dt, timeGap }) {
    this.rules = { dt, timeGap, topSpeed: setup.v_max };
    this.domain = edgesOf(setup.domain);
    this.edges = Nearby.ofEdges(this.domain, WALL_REACH);
    this.walls = Nearby.ofEdges(edgesOf(setup.floor), WALL_REACH);
    this.takeGoals(setup.goals);
  }

  takeGoals(goals) {
    this.goals = goals.map(({ area, final }) => ({ edges: edgesOf(area), final }));
  }

  /** Takes those who fit, and returns their ids. */
  admit(offered) {
    const bodies = this.#bodies();
    const taken = [];
    for (const row of offered.toSorted((a, b) => a.id - b.id)) {
      if (!this.#fits(row, bodies.near(row))) continue;
      const person = { ...row, squeeze: 0, arrived: false, before: row };
      this.people.set(person.id, person);
      bodies.add(person, person);
      taken.push(person.id);
    }
    return taken;
  }

  /** Takes one step, and returns those who arrived in it. People move in turn, so no two take the same spot. */
  step() {
    const bodies = this.#bodies();
    const arrived = [];
    for (const person of this.people.values()) {
      person.before = { x: person.x, y: person.y, vx: person.vx, vy: person.vy };
      const others = bodies.near(person).filter((other) => other !== person && distance(person, other) < SIGHT);
      walk(person, { others, walls: this.walls.near(person), edges: this.edges.near(person) }, this.rules);
      if (!person.arrived && person.speed > 0 && inside(this.goals[person.goal].edges, person)) {
        person.arrived = true;
        arrived.push(person);
      }
    }
    for (const ghost of this.ghosts) {
      ghost.x += ghost.vx * this.rules.dt;
      ghost.y += ghost.vy * this.rules.dt;
    }
    return arrived;
  }

  // Ghosts are left out: they are a round old by now, and one of them may be the very person who is offered.
  #fits(person, bodies) {
    const touches = (other) => "id" in other && distance(person, other) < (slimmest(person) + slimmest(other)) / 2;
    const offWalls = clearance(this.walls.near(person), person) >= slimmest(person) / 2;
    return inside(this.domain, person) && offWalls && !bodies.some(touches);
  }

  #bodies() {
    const bodies = new Nearby(SIGHT);
    for (const body of [...this.people.values(), ...this.ghosts]) bodies.add(body, body);
    return bodies;
  }
}
