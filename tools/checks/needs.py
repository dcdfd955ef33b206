"""Print what the modem needs on another system: `needs.py SYS_PLATFORM MACHINE`.

pip judges a requirement's marker by this machine, whatever its --platform says.
"""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

system, machine = sys.argv[1:]
project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
for need in map(Requirement, project["dependencies"]):
    if not need.marker or need.marker.evaluate(
        {"sys_platform": system, "platform_machine": machine}
    ):
        print(f"{need.name}{need.specifier}")
