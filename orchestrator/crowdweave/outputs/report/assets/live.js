// The live page. It asks for the next frame once it has drawn the last, so it never falls behind.

const REACH = 10; // pixels from a door or an exit within which a click is on it
const byId = (name) => document.getElementById(name);

function distanceTo(ring, x, y) {
  let least = Infinity;
  for (let i = 0; i + 3 < ring.length; i += 2) {
    const [x0, y0, x1, y1] = ring.slice(i, i + 4), dx = x1 - x0, dy = y1 - y0;
    const along = Math.max(0, Math.min(1, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1)));
    least = Math.min(least, Math.hypot(x0 + along * dx - x, y0 + along * dy - y));
  }
  return least;
}

function gateAt({ viewer, gates }, across, down) {
  const inPixels = (ring) => ring.flatMap((x, i) => (i % 2 ? [] : viewer.toPixels(x, ring[i + 1])));
  const point = viewer.toPlan(across, down);
  const distance = (gate) =>
    gate.rings && viewer.holds(gate.path, ...point)
      ? 0
      : Math.min(...(gate.rings ?? [gate.points]).map((ring) => distanceTo(inPixels(ring), across, down)));
  return gates.filter((gate) => distance(gate) <= REACH).sort((a, b) => distance(a) - distance(b))[0];
}

function drawCurve({ curve, total, time }) {
  const canvas = byId("curve"), pen = canvas.getContext("2d"), { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  const at = ([when, out]) => [60 + ((width - 70) * when) / Math.max(time, 1), height - 22 - ((height - 32) * out) / Math.max(total, 1)];
  const line = (points, strokeStyle, lineWidth) => Object.assign(pen, { strokeStyle, lineWidth }).stroke(pathOf([points.flatMap(at)], false));
  line([[0, total], [0, 0], [Math.max(time, 1), 0]], "#98a2ad", 1);
  line(curve, EXIT, 2);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#55616e", textAlign: "right" });
  pen.fillText(grouped(total), 54, 15);
  pen.fillText("0 out", 54, height - 20);
  pen.fillText(duration(time), width - 10, height - 5);
}

function listCosts(regions) {
  byId("costs").replaceChildren();
  for (const [name, own] of Object.entries(regions)) {
    const row = byId("costs").insertRow(), each = own.person_seconds ? (1e6 * own.compute_time) / own.person_seconds : 0;
    [name, own.model, grouped(own.inside), duration(own.compute_time), `${each.toFixed(1)} µs`].forEach((text, column) =>
      Object.assign(row.insertCell(), { textContent: text, className: column > 1 ? "figure" : "" }),
    );
  }
}

function follow({ plan }) {
  const figure = byId("live-view"), crowd = new Crowd(figure, plan), status = figure.querySelector("output");
  const [pause, step] = ["pause", "step"].map((name) => figure.querySelector(`[data-action=${name}]`));
  const pace = figure.querySelector("[name=pace]"), doors = document.querySelectorAll("[data-action=door]");
  const socket = new WebSocket(`ws://${location.host}${location.pathname.replace(/\/$/, "")}/feed`);
  const tell = (order) => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(order));
  const toggle = (name) => tell({ [crowd.shut.includes(name) ? "open" : "close"]: name });
  let state = {};
  pause.onclick = () => tell({ pause: !state.paused });
  step.onclick = () => tell({ step: true });
  pace.onchange = () => tell({ pace: Number(pace.value) });
  for (const door of doors) door.onclick = () => toggle(door.dataset.name);
  crowd.click = (x, y) => gateAt(crowd, x, y) && toggle(gateAt(crowd, x, y).name);

  const show = async (data) => {
    const paceBefore = state.pace;
    state = JSON.parse(new TextDecoder().decode(data));
    const bytes = new Uint8Array(await unpacked(state.crowd.frames));
    crowd.take(state.crowd, bytes, await readSquares(state.squares), await readSmoke(state.smoke));
    crowd.show(0, 0, state.shut);
    const counts = { inside: state.inside, finished: state.finished, waiting: state.total - state.inside - state.finished };
    for (const [name, count] of Object.entries(counts)) byId(name).textContent = grouped(count);
    byId("time").textContent = duration(state.time);
    status.textContent = state.over ? "The run is over. Its report is in its folder." : state.refusal || (state.paused ? "Paused" : "Running");
    pause.textContent = state.paused ? "Go on" : "Pause";
    if (![...pace.options].some((option) => Number(option.value) === state.pace)) pace.add(new Option(`${state.pace}× real time`, state.pace));
    if (state.pace !== paceBefore) pace.value = state.pace;
    for (const door of doors) door.ariaPressed = state.shut.includes(door.dataset.name);
    drawCurve(state);
    listCosts(state.regions);
    Object.assign(document.body.dataset, { ready: "yes", time: state.time });
    requestAnimationFrame(() => tell("next"));
  };
  let shown = Promise.resolve();
  socket.binaryType = "arraybuffer";
  socket.onopen = () => tell("next");
  socket.onmessage = (event) => (shown = shown.then(() => show(event.data)));
  socket.onclose = () =>
    shown.then(() => {
      if (!state.over) status.textContent = "The run has ended. The terminal says how.";
      for (const control of [pause, step, pace, ...doors]) control.disabled = true;
    });
}

follow(JSON.parse(byId("data").textContent));
