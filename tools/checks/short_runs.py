"""Print the reports of a short run of each built-in scenario, and of a replay through the tuner.

They hold no timings, so two ways of compiling the kernels must print the same.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

import modem
from modem.runtime.report import Report
from modem.scenario.files import built_in

FRAMES = 4
OFFSET = 0.05  # cycles a sample, far more than a node takes without the tuner


def show(name: str, report: Report) -> None:
    fields = report.to_dict()
    del fields["seconds"]
    print(name, json.dumps(fields, indent=1))


def main() -> None:
    for name in built_in():
        show(name, modem.run(name, frames=FRAMES, in_process=True))
    with tempfile.TemporaryDirectory() as folder:
        modem.run(frames=FRAMES, in_process=True, record=folder)
        heard = np.fromfile(Path(folder, "destination-rx.sigmf-data"), np.complex64)
    shifted = heard * np.exp(2j * np.pi * OFFSET * np.arange(heard.size))
    show("tuned", modem.replay(shifted))


if __name__ == "__main__":
    main()
