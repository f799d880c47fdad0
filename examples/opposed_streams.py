"""The 180 degree encounter of Berres et al. under both diffusion models. Writes opposed-streams.png."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from crowdweave_plugins.continuum.cases import DOOR, GRADIENT_MODEL, LINEAR_MODEL, encounter

RUNS = {"Linear": (LINEAR_MODEL, (30, 40, 480)), "Gradient": (GRADIENT_MODEL, (50, 75, 100))}

figure = Figure(figsize=(9, 5.8), layout="constrained")
panels = figure.subplots(2, 3, sharex=True, sharey=True)
for row, (name, (law, times)) in zip(panels, RUNS.items(), strict=True):
    room = encounter(law, inflow=0.5, cell=0.05)
    for panel, time in zip(row, times, strict=True):
        room.run(time - 10)
        before = room.left[0]
        room.run(time)
        image = panel.imshow(room.density[0], origin="lower", extent=(-1, 1, -1, 1), cmap="Blues", vmin=0, vmax=1)
        panel.vlines((-1, 1), *DOOR, colors="tab:orange", linewidths=3, clip_on=False)
        title = f"{name}, t = {time}\noutflow {(room.left[0] - before) / 10:.3f}"
        panel.set(title=title, xticks=(-1, 0, 1), yticks=(-1, 0, 1))
figure.colorbar(image, ax=panels, shrink=0.6, label="Density of the stream from the west")
figure.suptitle("Inflow density 0.5. Orange: the doors")
figure.savefig(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "opposed-streams.png", dpi=80)
