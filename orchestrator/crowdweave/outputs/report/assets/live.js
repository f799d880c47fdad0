// The live page. It asks for the next frame once it has drawn the last, so it never falls behind.

const REACH = 10; // pixels from a door, an exit or a flight within which a click is on it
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

// A click just outside a floor is nowhere in the plane, and a door's end may be nowhere on the canvas. So both are tried.
function gateAt({ viewer, gates }, across, down) {
  const inPixels = (ring) => ring.flatMap((x, i) => (i % 2 ? [] : viewer.toPixels(x, ring[i + 1])));
  const point = viewer.toPlan(across, down);
  const distances = (ring) => [distanceTo(inPixels(ring), across, down), distanceTo(ring, ...point) * viewer.scale];
  const distance = (gate) =>
    gate.rings && viewer.holds(gate.path, ...point)
      ? 0
      : Math.min(...(gate.rings ?? [gate.points]).flatMap(distances).filter(Number.isFinite));
  const rank = (gate) => distance(gate) + (gate.bars ? REACH : 0); // a door on a flight comes before that
  return gates.filter((gate) => distance(gate) <= REACH).sort((a, b) => rank(a) - rank(b))[0];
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

// A click on the plan changes nothing by itself, since it may be the first of a double click. It offers a button.
function offerGates(crowd, order) {
  const offer = byId("offer"), { viewer } = crowd;
  viewer.canvas.after(offer);
  crowd.moved = () => (offer.hidden = true);
  crowd.click = (across, down) => {
    const gate = gateAt(crowd, across, down);
    if ((offer.hidden = !gate || offer.disabled)) return;
    const shut = crowd.shut.includes(gate.id);
    offer.textContent = `${shut ? "Open" : "Shut"} “${gate.id}”`;
    offer.onclick = () => {
      offer.hidden = true;
      order(gate.id, !shut);
    };
    const left = Math.max(2, Math.min(across - offer.offsetWidth / 2, viewer.width - offer.offsetWidth - 2));
    const top = down < viewer.height / 2 ? down + 2 * REACH : down - 2 * REACH - offer.offsetHeight;
    Object.assign(offer.style, { left: `${left}px`, top: `${top}px` });
  };
  addEventListener("keydown", (event) => event.key === "Escape" && crowd.moved());
}

function showCounts({ time, total, inside, finished }) {
  for (const [name, count] of Object.entries({ inside, finished, waiting: total - inside - finished })) {
    byId(name).textContent = grouped(count);
  }
  byId("time").textContent = duration(time);
}

// A report has its answer, and all that limits it, before its first section. `address` is that of the whole.
function showOutcome(markup, address) {
  const parts = [...new DOMParser().parseFromString(markup, "text/html").querySelector("main").children];
  const firstSection = parts.findIndex((part) => part.matches("section"));
  byId("outcome").replaceChildren(...(firstSection < 0 ? parts : parts.slice(0, firstSection)));
  for (const link of byId("outcome").querySelectorAll("a")) {
    Object.assign(link, { href: address + link.getAttribute("href"), target: "_blank" });
  }
  byId("ending").hidden = false;
}

// The server ends with the run, so the report comes over the feed and is kept in the browser.
function showReport(bytes) {
  const address = URL.createObjectURL(new Blob([bytes], { type: "text/html" }));
  showOutcome(new TextDecoder().decode(bytes), address);
  Object.assign(byId("report"), { href: address, hidden: false });
}

function follow({ plan }) {
  const figure = byId("live-view"), crowd = new Crowd(figure, plan), status = figure.querySelector("output");
  const [pause, step] = ["pause", "step"].map((name) => figure.querySelector(`[data-action=${name}]`));
  const pace = figure.querySelector("[name=pace]"), doors = document.querySelectorAll("[data-action=door]");
  const socket = new WebSocket(`ws://${location.host}${location.pathname.replace(/\/$/, "")}/feed`);
  const tell = (order) => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(order));
  const setShut = (name, shut) => {
    tell({ [shut ? "close" : "open"]: name });
    byId("news").textContent = `${shut ? "Shutting" : "Opening"} “${name}”…`;
  };
  const enable = (enabled) => {
    for (const control of [pause, step, pace, byId("offer"), ...doors]) control.disabled = !enabled;
    if (!enabled) crowd.moved();
  };
  let state = {}, ended = false;
  pause.onclick = () => tell({ pause: !state.paused });
  step.onclick = () => tell({ step: true });
  pace.onchange = () => tell({ pace: Number(pace.value) });
  for (const door of doors) {
    door.onclick = ({ detail }) => detail < 2 && setShut(door.dataset.name, !crowd.shut.includes(door.dataset.name));
  }
  offerGates(crowd, setShut);
  enable(false);

  const showFrame = async (data) => {
    const before = state;
    state = JSON.parse(new TextDecoder().decode(data));
    const bytes = new Uint8Array(await unpacked(state.crowd.frames));
    crowd.take(state.crowd, bytes, await readSquares(state.squares), await readSmoke(state.smoke));
    crowd.show(0, 0, state.shut);
    showCounts(state);
    enable(!state.over);
    status.textContent = state.over ? "Writing the results" : state.paused ? "Paused" : "Running";
    if (state.orders !== before.orders) byId("news").textContent = state.news;
    pause.textContent = state.paused ? "Go on" : "Pause";
    if (![...pace.options].some((option) => Number(option.value) === state.pace)) pace.add(new Option(`${state.pace}× real time`, state.pace));
    if (state.pace !== before.pace) pace.value = state.pace;
    for (const door of doors) door.ariaPressed = state.shut.includes(door.dataset.name);
    drawCurve(state);
    listCosts(state.regions);
    Object.assign(document.body.dataset, { ready: "yes", time: state.time });
    requestAnimationFrame(() => tell("next"));
  };
  const stop = (text, time) => {
    const old = state.time !== undefined && state.time !== time;
    status.textContent = old ? `${text} The picture is that of ${duration(state.time)}.` : text;
    byId("news").textContent = state.news ?? "";
    ended = true;
    enable(false);
  };
  const showEnding = ({ status, outcome, counts, where, advice }) => {
    if (counts) showCounts(counts);
    stop(status, counts?.time);
    showOutcome(outcome);
    byId("where").textContent = [where, advice].filter(Boolean).join(" ");
    document.title = `${status} ${document.title}`;
    scrollTo(0, 0);
  };
  // Frames come as bytes. Then comes the ending as text, and last the report as bytes.
  const show = (data) => (typeof data === "string" ? showEnding(JSON.parse(data)) : ended ? showReport(data) : showFrame(data));
  let shown = Promise.resolve();
  socket.binaryType = "arraybuffer";
  socket.onopen = () => tell("next");
  socket.onmessage = (event) => (shown = shown.then(() => show(event.data)));
  socket.onclose = () => shown.then(() => ended || stop("The connection to the run is lost. Reload, or see the terminal."));
  addEventListener("pageshow", ({ persisted }) => persisted && !byId("where").textContent && location.reload());
}

follow(JSON.parse(byId("data").textContent));
