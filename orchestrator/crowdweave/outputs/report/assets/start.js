// Fills in whichever views the page has.

async function start(data) {
  const figure = (name) => document.getElementById(`${name}-view`);
  const view = (name, layer) => new Viewer(figure(name), data.plan, layer);
  if (figure("plan")) view("plan", {});
  if (data.network) view("network", networkLayer(data.network));
  if (data.margins) view("margin", marginLayer(await readSquares(data.margins)));
  if (!data.density) return;
  const squares = await readSquares(data.density);
  view("peak", peakLayer(squares));
  view("level", levelLayer(squares));
  const critical = document.getElementById("critical"), above = view("above", {});
  followChoice(critical, () => {
    above.layer = aboveLayer(squares, critical.value);
    document.getElementById("above-total").textContent = above.layer.total;
    above.redraw();
  });
  if (!data.replay) return;
  const bytes = new Uint8Array(await unpacked(data.replay.frames));
  const replay = new Replay(figure("replay"), data.plan, data.replay, bytes, squares, await readSmoke(data.smoke));
  for (const button of document.querySelectorAll("[data-action=show]")) {
    button.hidden = false;
    button.onclick = () => replay.goTo(Number(button.dataset.square));
  }
}

start(JSON.parse(document.getElementById("data").textContent)).then(
  () => requestAnimationFrame(() => (document.body.dataset.ready = "yes")),
  (error) => {
    for (const stage of document.querySelectorAll(".stage")) {
      stage.textContent = "This browser cannot draw the picture. Open the file in a current one.";
    }
    throw error;
  },
);
