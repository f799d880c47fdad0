// The reply to each request of the hub: parameters, the clock, frames, arrivals and the report.

import { Crowd, SIGHT } from "./crowd.mjs";
import { toRows, toTable } from "./wire.mjs";

export const PROTOCOL = 1;
const ABILITIES = ["ghosts", "new_goals"];
const TICKS = 1e6; // in a second
const PARAMS = {
  dt: { preset: 0.05, least: 0.001, most: 0.2 },
  time_gap: { preset: 0.8, least: 0.2, most: 5 },
};

/** A mistake of the user's, whose message says it all. */
export class Mistake extends Error {}

function withDefaults(params) {
  const names = Object.keys(PARAMS);
  const unknown = Object.keys(params).find((name) => !names.includes(name));
  if (unknown !== undefined) throw new Mistake(`there is no parameter "${unknown}". There are: ${names.join(", ")}`);
  const entries = Object.entries(PARAMS).map(([name, { preset, least, most }]) => {
    const value = params[name] ?? preset;
    if (typeof value === "number" && value >= least && value <= most) return [name, value];
    throw new Mistake(`params.${name} is ${JSON.stringify(value)}. Give from ${least} to ${most} seconds`);
  });
  return Object.fromEntries(entries);
}

const motion = (rows) => toTable(rows, ["id", "x", "y", "vx", "vy"]);

/** A person at a share of their last step. A step is a straight line on the floor, so this is on the floor too. */
function partway(person, share) {
  const mix = (name) => person.before[name] + share * (person[name] - person.before[name]);
  return { id: person.id, x: mix("x"), y: mix("y"), vx: person.vx, vy: person.vy };
}

export class Model {
  reply(request) {
    if (!["configure", "setup", "reshape", "offer", "advance"].includes(request.type)) {
      throw new Error(`this model has no reply to "${request.type}"`);
    }
    return this[request.type](request);
  }

  configure({ protocol, params }) {
    if (protocol !== PROTOCOL) throw new Mistake(`the hub speaks protocol ${protocol}, and this model ${PROTOCOL}`);
    const { dt, time_gap } = withDefaults(params);
    this.step = Math.round(dt * TICKS);
    this.timeGap = time_gap;
    return { type: "declaration", model: "node-walker", step: this.step, sight: SIGHT, abilities: ABILITIES };
  }

  setup(setup) {
    this.crowd = new Crowd(setup, { dt: this.step / TICKS, timeGap: this.timeGap });
    this.clock = setup.clock;
    this.cpuAtSetup = process.cpuUsage();
    return { type: "ready" };
  }

  /** With the ability "new_goals" alone, the domain stays the same. */
  reshape({ setup, release = [] }) {
    for (const id of release) this.crowd.people.delete(id);
    this.crowd.takeGoals(setup.goals);
    this.clock = setup.clock;
    return { type: "ready" };
  }

  offer({ people }) {
    return { type: "accepted", ids: this.crowd.admit(toRows(people)) };
  }

  advance({ to, frames: times, release = [], orders, ghosts }) {
    const { people, goals } = this.crowd;
    for (const id of release) people.delete(id);
    for (const order of toRows(orders)) Object.assign(people.get(order.id), order, { arrived: false });
    this.crowd.ghosts = toRows(ghosts).filter((ghost) => ghost.solid);

    const frames = [];
    const arrivals = [];
    this.#addFrames(frames, times);
    while (this.clock < to) {
      const arrived = this.crowd.step();
      this.clock += this.step;
      this.#addFrames(frames, times);
      for (const { id, x, y, goal } of arrived) {
        arrivals.push({ id, x, y, time: Math.min(this.clock, to) / TICKS });
        if (goals[goal].final) people.delete(id);
      }
    }
    return this.#report(frames, arrivals);
  }

  /** Adds the frames that are due by now. They all lie within the last step. */
  #addFrames(frames, times) {
    while (frames.length < times.length && times[frames.length] <= this.clock) {
      const share = Math.max(1 - (this.clock - times[frames.length]) / this.step, 0);
      frames.push(motion([...this.crowd.people.values()].map((person) => partway(person, share))));
    }
  }

  #report(frames, arrivals) {
    const people = [...this.crowd.people.values()];
    const { user, system } = process.cpuUsage(this.cpuAtSetup);
    return {
      type: "report",
      clock: this.clock,
      count: people.length,
      id_sum: people.reduce((sum, { id }) => sum + id, 0),
      people: motion(people),
      before: motion(people.map(({ id, before }) => ({ ...before, id }))),
      arrivals: toTable(arrivals, ["id", "x", "y", "time"]),
      frames,
      compute_time: (user + system) / 1e6,
    };
  }
}
