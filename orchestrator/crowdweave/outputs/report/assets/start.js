// Fills in whichever views the page has.

const MOST_SIDE_BY_SIDE = 4; // floors. With more, the views open on the floor that was most crowded

async function start(data) {
  const figure = (name) => document.getElementById(`${name}-view`);
  const squares = data.density && (await readSquares(data.density));
  const crowded = data.plan?.maps?.length > MOST_SIDE_BY_SIDE && squares && mapOf(data.plan, squares.x[squares.worst[0]], squares.y[squares.worst[0]]);
  const open = (viewer) => {
    if (crowded) viewer.showFloor(crowded);
    preparePrints(viewer);
    return viewer;
  };
  const view = (name, layer) => open(new Viewer(figure(name), data.plan, layer));
  if (figure("plan")) view("plan", {});
  if (figure("queues")) view("queues", queuesLayer(data.queues));
  if (data.network) view("network", networkLayer(data.network));
  if (data.margins) view("margin", marginLayer(await readSquares(data.margins)));
  if (!squares) return;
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
  open(replay.viewer);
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
