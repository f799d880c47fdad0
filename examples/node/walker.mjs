// A crowdweave model in Node.js. The hub starts this file; protocol/SPEC.md says what the two exchange.

import { Dealer } from "zeromq";
import { Mistake, Model, PROTOCOL } from "./model.mjs";
import { decode, encode } from "./wire.mjs";

const { CROWDWEAVE_HUB: hub, CROWDWEAVE_TOKEN: token } = process.env;
if (!hub || !token) {
  console.error("The hub starts this program. Try: crowdweave run doorway.toml --out out --allow-commands");
  process.exit(2);
}

// Standard input ends when the hub is gone.
process.stdin.on("end", () => process.exit(1)).resume();

const socket = new Dealer({ linger: 0 });
socket.connect(hub);
await socket.send(encode({ type: "hello", protocol: PROTOCOL, token }));

const model = new Model();
for await (const [bytes] of socket) {
  let reply;
  try {
    const request = decode(bytes);
    if (request.type === "stop") break;
    reply = encode(model.reply(request));
  } catch (error) {
    if (!(error instanceof Mistake)) console.error(error);
    reply = encode({ type: "failure", message: error.message });
  }
  await socket.send(reply);
}
socket.close();
process.stdin.destroy();
