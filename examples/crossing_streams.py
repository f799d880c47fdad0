"""Two streams cross at 90 degrees, after Fig. 1 of Bärwolff, Chen and Schwandt (2017). Writes crossing-streams.png."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from crowdweave_plugins.common.diagrams import diagram_from
from crowdweave_plugins.continuum.cases import crossing
from crowdweave_plugins.continuum.fluxes import Law

room = crossing(Law(diagram_from("linear", 1), evasion=0.01), inflow=0.17, cell=0.025)
figure = Figure(figsize=(9, 5.8), layout="constrained")
panels = figure.subplots(2, 3, sharex=True, sharey=True)
for panel, time in zip(panels.flat, (5, 10, 20, 40, 60, 80), strict=True):
    room.run(time)
    image = panel.imshow(room.density[0], origin="lower", extent=(-1, 1, -1, 1), cmap="Blues", vmin=0, vmax=1)
    panel.contour(room.x, room.y, room.density[1], [0.5], colors="tab:orange", linewidths=1)
    panel.set(title=f"t = {time}", xticks=(-1, 0, 1), yticks=(-1, 0, 1))
figure.colorbar(image, ax=panels, shrink=0.6, label="Density of the stream from the west")
figure.suptitle("Inflow density 0.17. Orange: where the stream from the south exceeds 0.5")
figure.savefig(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "crossing-streams.png", dpi=80)
