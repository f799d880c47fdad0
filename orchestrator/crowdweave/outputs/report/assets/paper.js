// For a print, each view is drawn again at the paper's width, so that its text keeps its size.

const PAPER = { width: 680, half: 420, whole: 860 }; // pixels within the margins of A4, and of a map's height
const ROOMY = 18; // pixels a metre at which a floor needs no more than half a page
const MOST_DOTS = 6e7; // of one view's maps together

function paperCopy(viewer, arrangement, count) {
  const canvas = Object.assign(document.createElement("canvas"), { role: "img", ariaLabel: viewer.canvas.ariaLabel });
  const copy = Object.assign(Object.create(viewer), { canvas, pen: canvas.getContext("2d") });
  const sharpness = Math.max(1, Math.min(2.5, Math.sqrt(MOST_DOTS / count / PAPER.width / PAPER.whole)));
  copy.setArrangement(arrangement);
  copy.setSize(PAPER.width, PAPER.half, sharpness);
  if (copy.widest < ROOMY && !viewer.zoomed) copy.setSize(PAPER.width, PAPER.whole, sharpness);
  const [left, bottom, right, top] = copy.bounds, whole = { x: (left + right) / 2, y: (bottom + top) / 2, scale: copy.widest };
  return Object.assign(copy, viewer.zoomed ? { scale: (viewer.scale * PAPER.width) / viewer.width } : whole);
}

// A building has a map for each floor, unless the reader has zoomed in or stacked the floors.
function printsOf(viewer) {
  const { plan, figure, layer } = viewer, byFloor = plan.maps && !viewer.stacked && !viewer.zoomed;
  const arrangements = byFloor ? plan.maps.map((map) => sideBySide(plan, [map])) : [viewer.arrangement];
  const blank = byFloor ? arrangements.filter(({ parts }) => layer.marks?.((x, y) => parts.some((part) => shows(part, x, y))) === false) : [];
  const prints = Object.assign(document.createElement("div"), { className: "prints" });
  for (const arrangement of arrangements.filter((own) => !blank.includes(own))) {
    const copy = paperCopy(viewer, arrangement, arrangements.length), print = document.createElement("figure");
    copy.draw();
    print.append(copy.canvas, ...[...figure.querySelectorAll(":scope > .key:not([hidden])")].map((key) => key.cloneNode(true)));
    prints.append(print);
  }
  if (blank.length) {
    const names = blank.map(({ titles }) => `“${titles[0].name}”`).join(", ");
    prints.append(Object.assign(document.createElement("p"), { className: "note", textContent: `This map is blank for ${names}.` }));
  }
  return prints;
}

function preparePrints(viewer) {
  const remove = () => viewer.figure.querySelector(".prints")?.remove();
  addEventListener("beforeprint", () => {
    remove();
    viewer.figure.append(printsOf(viewer));
  });
  addEventListener("afterprint", remove);
}
