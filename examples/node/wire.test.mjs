import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { MESSAGES } from "./messages.mjs";
import { PROTOCOL } from "./model.mjs";
import { WireError, decode, encode } from "./wire.mjs";

const vectors = JSON.parse(readFileSync(new URL("../../protocol/vectors.json", import.meta.url), "utf8"));
const bytes = (hex) => Buffer.from(hex, "hex");

test("the vectors are for this protocol and have every message", () => {
  assert.equal(vectors.protocol, PROTOCOL);
  assert.deepEqual(new Set(vectors.canonical.map(({ value }) => value.type)), new Set(Object.keys(MESSAGES)));
});

for (const { name, hex, value } of [...vectors.canonical, ...vectors.accept]) {
  test(`decodes ${name}`, () => assert.deepEqual(decode(bytes(hex)), value));
}
for (const { name, hex, value } of vectors.canonical) {
  test(`encodes ${name}`, () => assert.equal(encode(value).toString("hex"), hex));
}
for (const { name, hex } of vectors.reject) {
  test(`rejects ${name}`, () => assert.throws(() => decode(bytes(hex)), WireError));
}
