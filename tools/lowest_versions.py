"""Prints, as constraints for pip, the oldest version of each dependency that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [one for name, group in project["optional-dependencies"].items() if name != "dev" for one in group]
for requirement in project["dependencies"] + extras:
    if not (bounded := re.match(r"([\w-]+)[>~=]=([\d.]+)", requirement)):
        sys.exit(f"{requirement} has no lower bound")
    print(f"{bounded[1]}=={bounded[2]}")
