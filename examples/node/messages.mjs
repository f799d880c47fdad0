// The fields of every message, in the order of protocol/SPEC.md. A name that ends in "?" may be absent.
// A type is a word, [type] for a list, table(...) for columns, or an object for a map with known fields.

export class Table {
  constructor(columns) {
    this.columns = columns;
  }
}

/** A map from any names to values of one type. */
export class Named {
  constructor(type) {
    this.type = type;
  }
}

const table = (columns) => new Table(columns.split(" "));

const MOTION = table("id x y vx vy");
const PEOPLE = table("id x y vx vy diameter speed target_x target_y group goal");
const ORDERS = table("id goal speed target_x target_y");
const GHOSTS = table("x y vx vy diameter goal solid");
const ARRIVALS = table("id x y time");
const OUTLETS = table("x y heading_x heading_y distance");
const WAITS = table("x0 y0 x1 y1 cost barred");
const SQUARES = table("x y side value floor");
const SHAPE = [["points"]];
const DOORS = new Named({ people: "int", shut: "bool" });

const ACTION = {
  do: "string",
  "name?": "string",
  "ids?": "ids",
  "values?": "numbers",
  "exits?": ["string"],
  "area?": SHAPE,
  "floor?": "string",
  "count?": "int",
  "model?": "string",
  "params?": "map",
  "squares?": SQUARES,
};

const GOAL = {
  area: SHAPE,
  final: "bool",
  outlets: OUTLETS,
  barriers: "points",
  "number?": "int",
  "waits?": WAITS,
  "crowded?": "numbers",
  "bound?": "ids",
};

const SETUP = {
  region: "string",
  seed: "int",
  threads: "int",
  v_max: "float",
  people: "int",
  origin: ["float"],
  domain: SHAPE,
  floor: SHAPE,
  goals: [GOAL],
  groups: [{ name: "string", speed: "float" }],
  "clock?": "int",
};

export const MESSAGES = {
  hello: { protocol: "int", token: "string" },
  configure: { protocol: "int", params: "map" },
  declaration: {
    model: "string",
    step: "int",
    "space?": "string",
    "cell?": "float",
    "sight?": "float",
    "max_density?": "float",
    "abilities?": ["string"],
    "patience?": "float",
    "avoidance?": "float",
  },
  setup: SETUP,
  ready: {},
  reshape: { setup: { type: "string", ...SETUP }, "release?": "ids" },
  offer: { people: PEOPLE, "returning?": "bool" },
  accepted: { ids: "ids" },
  advance: {
    to: "int",
    "frames?": ["int"],
    "release?": "ids",
    "orders?": ORDERS,
    "ghosts?": GHOSTS,
    "watch?": SHAPE,
    "goals?": [GOAL],
  },
  report: {
    clock: "int",
    count: "int",
    id_sum: "int",
    people: MOTION,
    "before?": MOTION,
    arrivals: ARRIVALS,
    "frames?": [MOTION],
    "compute_time?": "float",
  },
  save: {},
  saved: { state: "bytes" },
  restore: { state: "bytes" },
  stop: {},
  failure: { message: "string" },
  planner: { planner: "string" },
  problem: {
    nodes: "int",
    seconds: "int",
    tails: "ids",
    heads: "ids",
    travel: "ids",
    capacity: "numbers",
    sources: [{ name: "string", node: "int", commodity: "int", supply: "numbers", capacity: "numbers" }],
    sinks: ["ids"],
    "barred?": ["ids"],
    "quotas?": [{ arc: "int", start: "int", people: "float" }],
    share: "float",
    trial: "bool",
  },
  solution: { "refusal?": "string", "bound?": "int", "horizon?": "int", "flows?": "numbers", "departures?": "numbers" },
  controller: { controller: "string", every: "int", "everyone?": "bool", "areas?": ["string"] },
  site: {
    seed: "int",
    people: "int",
    max_time: "float",
    floors: [{ name: "string", elevation: "float", area: SHAPE, flight: "bool" }],
    groups: ["string"],
    exits: ["string"],
    doors: ["string"],
    lines: ["string"],
    areas: ["string"],
    regions: ["string"],
    stairs: ["string"],
    stairwells: ["string"],
  },
  observation: {
    time: "float",
    finished: "int",
    inside: "int",
    waiting: "int",
    people: table("id x y vx vy z speed group floor"),
    areas: new Named({ people: "int", density: "float", speed: "float" }),
    lines: new Named("int"),
    doors: DOORS,
    exits: DOORS,
    stairs: DOORS,
    stairwells: DOORS,
    refusals: ["string"],
    last: "bool",
  },
  actions: {
    "actions?": [ACTION],
    "readings?": new Named(table("id value")),
    "maps?": new Named(SQUARES),
    "warnings?": ["string"],
    "refusal?": "string",
  },
};

/** The value of an absent field, where it has one. */
export const DEFAULTS = {
  declaration: { space: "continuous", cell: 0, sight: 0, max_density: 5.4, abilities: [], avoidance: 1 },
  setup: { clock: 0 },
  advance: { frames: [] },
  report: { frames: [], compute_time: 0 },
  problem: { barred: [], quotas: [] },
  solution: { bound: 0, horizon: 0, flows: [], departures: [] },
  controller: { everyone: false, areas: [] },
  actions: { actions: [], readings: {}, maps: {}, warnings: [] },
};
