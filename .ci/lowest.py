"""Print each direct dependency at the lowest version that pyproject.toml allows, as a file of constraints for pip."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    if not (bound := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
        sys.exit(f'pyproject.toml: give "{requirement}" its lowest version, as in "name>=1.2".')
    print(f"{bound[1]}=={bound[2]}")
