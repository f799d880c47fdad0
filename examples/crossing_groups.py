"""The bundled scenario `crossing`: two groups cross on the grid model. Writes crossing-groups.png."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

from crowdweave import Scenario
from crowdweave.cli.catalogue import examples

scenario = Scenario.load(examples()["crossing"])
with TemporaryDirectory() as folder:
    table = scenario.run(folder, threads=1).table("trajectories")
time, group, x, y = (table[name].to_numpy() for name in ("time", "group", "x", "y"))

figure = Figure(figsize=(10, 3.8), layout="constrained")
for panel, moment in zip(figure.subplots(1, 3, sharey=True), (10, 22, 34), strict=True):
    for x0, y0, x1, y1 in scenario.to_dict()["geometry"]["obstacles"]:
        panel.fill_between((x0, x1), y0, y1, color="0.85")
    for name in ("eastward", "northward"):
        shown = (time == moment) & (group == name)
        panel.scatter(x[shown], y[shown], s=10, marker=">" if name == "eastward" else "^", label=name)
    panel.set(title=f"{moment} s", xlim=(0, 24), ylim=(0, 24), aspect="equal", xlabel="m")
panel.legend(loc="lower left", fontsize="small")
figure.savefig(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "crossing-groups.png", dpi=80)
