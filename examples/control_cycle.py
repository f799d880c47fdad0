"""The bundled scenario `detour` on `hex`, in the paper's four configurations: the counterpart of its Fig. 4.

Usage: control_cycle.py [FOLDER [CYCLES]]. Writes control-cycle.png.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

from crowdweave.cli.catalogue import examples
from crowdweave.engine.run.preparation import prepare
from crowdweave.studies.planning.cycle import Settings, optimize
from crowdweave.studies.planning.picture import draw_cycles

cycles = int(sys.argv[2]) if len(sys.argv) > 2 else 25
figure = Figure(figsize=(11, 7), layout="constrained")
configurations = [(10, False), (10, True), (5, False), (5, True)]
for panel, (step, feedback) in zip(figure.subplots(2, 2, sharey=True).flat, configurations, strict=True):
    title = f"{step} s, {'with' if feedback else 'without'} source feedback"
    print(title)
    settings = Settings(cycles=cycles, step=step, source_feedback=feedback, as_published=True, threads=1)
    with TemporaryDirectory() as folder:
        draw_cycles(panel, optimize(prepare(examples()["detour"], [], "hex"), Path(folder), settings, False, print))
    panel.set_title(title)
    panel.get_legend().remove()
    panel.set_ylim(auto=True)
figure.legend(*panel.get_legend_handles_labels(), ncols=4, frameon=False, loc="outside upper center")
figure.savefig(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "control-cycle.png", dpi=80)
