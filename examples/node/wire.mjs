// Messages to bytes and back. In a message, a `bin` is an array of numbers and a table is an object of such arrays.

import * as msgpack from "@msgpack/msgpack";
import { DEFAULTS, MESSAGES, Named, Table } from "./messages.mjs";

export class WireError extends Error {}

const ARRAYS = {
  ids: { size: 4, name: "Int32LE" },
  flags: { size: 1, name: "UInt8" },
  bytes: { size: 1, name: "UInt8" },
  numbers: { size: 8, name: "DoubleLE" },
  points: { size: 8, name: "DoubleLE", multiple: 2 },
};
const COLUMNS = { id: "ids", group: "ids", goal: "ids", floor: "ids", solid: "flags", barred: "flags" };

const isMap = (value) => value?.constructor === Object;
const SCALARS = {
  int: Number.isInteger,
  float: Number.isFinite,
  bool: (value) => typeof value === "boolean",
  string: (value) => typeof value === "string",
  map: isMap,
};

function demand(condition, path, complaint) {
  if (!condition) throw new WireError(`${path} ${complaint}`);
}

/** The fields of a table or a map, as { name, type, optional }. */
function fieldsOf(type, map) {
  if (type instanceof Named) return Object.keys(map).map((name) => ({ name, type: type.type }));
  if (type instanceof Table) return type.columns.map((name) => ({ name, type: COLUMNS[name] ?? "numbers" }));
  return Object.entries(type).map(([key, type]) => ({ name: key.replace("?", ""), type, optional: key.endsWith("?") }));
}

function typeOf(message) {
  demand(isMap(message), "the message", "is not a map");
  const known = typeof message.type === "string" && Object.hasOwn(MESSAGES, message.type);
  demand(known, "the message", `has the unknown type ${JSON.stringify(message.type)}`);
  return { type: "string", ...MESSAGES[message.type] };
}

// A Float64Array over the bytes would throw when they are not aligned, so the values are read one by one.
function readArray(bin, { size, name, multiple = 1 }, path) {
  demand(bin instanceof Uint8Array, path, "is not a bin");
  demand(bin.length % (size * multiple) === 0, path, `has ${bin.length} bytes, no multiple of ${size * multiple}`);
  const bytes = Buffer.from(bin.buffer, bin.byteOffset, bin.length);
  const values = Array.from({ length: bin.length / size }, (_, index) => bytes[`read${name}`](index * size));
  demand(values.every(Number.isFinite), path, "holds NaN or infinity");
  return values;
}

function readFields(map, type, path) {
  demand(isMap(map), path, "is not a map");
  const result = {};
  for (const field of fieldsOf(type, map)) {
    if (map[field.name] != null) result[field.name] = read(map[field.name], field.type, `${path}.${field.name}`);
    else demand(field.optional, `${path}.${field.name}`, "is missing");
  }
  if (type instanceof Table) {
    demand(new Set(Object.values(result).map((column) => column.length)).size === 1, path, "has ragged columns");
  }
  return { ...DEFAULTS[result.type], ...result };
}

function read(value, type, path) {
  if (Array.isArray(type)) {
    demand(Array.isArray(value), path, "is not a list");
    return value.map((item, index) => read(item, type[0], `${path}[${index}]`));
  }
  if (typeof type === "object") return readFields(value, type, path);
  if (type in ARRAYS) return readArray(value, ARRAYS[type], path);
  demand(SCALARS[type](value), path, `is no ${type}`);
  return value;
}

/** The message in these bytes, without the fields and columns that version 1 does not know. */
export function decode(bytes) {
  let message;
  try {
    message = msgpack.decode(bytes);
  } catch (error) {
    throw new WireError(`the message is not msgpack: ${error.message}`);
  }
  return read(message, typeOf(message), message.type);
}

function writeArray(values, { size, name }) {
  const bytes = Buffer.alloc(values.length * size);
  values.forEach((value, index) => bytes[`write${name}`](value, index * size));
  return bytes;
}

const LIST = { short: 0x90, long: 0xdc };
const MAP = { short: 0x80, long: 0xde };

function header({ short, long }, length) {
  const bytes = Buffer.alloc(5, long + 1);
  bytes.writeUInt32BE(length, 1);
  if (length < 16) return Buffer.of(short + length);
  return length < 65536 ? Buffer.of(long, bytes[3], bytes[4]) : bytes;
}

// The library writes 2.0 as an integer, or else every integer as a float. The hub takes the former, but the canonical
// form needs the choice made field by field, so lists and maps are put together here.
function write(value, type) {
  if (Array.isArray(type)) {
    return Buffer.concat([header(LIST, value.length), ...value.map((item) => write(item, type[0]))]);
  }
  if (typeof type === "object") {
    const map = { ...DEFAULTS[value.type], ...value };
    const present = fieldsOf(type, map).filter(({ name }) => map[name] !== undefined);
    const entries = present.flatMap(({ name, type }) => [msgpack.encode(name), write(map[name], type)]);
    return Buffer.concat([header(MAP, present.length), ...entries]);
  }
  if (type in ARRAYS) return msgpack.encode(writeArray(value, ARRAYS[type]));
  return msgpack.encode(value, { forceIntegerToFloat: type === "float" });
}

/** A message's bytes, in canonical form. */
export function encode(message) {
  return write(message, typeOf(message));
}

/** A table as one object for each row. An absent table has none. */
export function toRows(table = {}) {
  const names = Object.keys(table);
  return (table[names[0]] ?? []).map((_, row) => Object.fromEntries(names.map((name) => [name, table[name][row]])));
}

export function toTable(rows, columns) {
  return Object.fromEntries(columns.map((name) => [name, rows.map((row) => row[name])]));
}
