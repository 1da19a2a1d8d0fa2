"""Draws our stresses beside those of other codes, into out/peers.png, and prints the largest differences.

python benchmarks/peers.py FOLDER

The folder holds cases named CODE_NAME.toml. Beside each, a JSON file has the other code's `history`: one
column of stresses, after each step or after those in `steps`. Its `runs` may list `--set` arguments.
"""

import json
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gbfenics as gb

CODES = {"gcp": "gCP", "fepx": "FEPX", "damask": "DAMASK"}


def compare(case: Path, ax: plt.Axes, code: str) -> None:
    answer = json.loads(case.with_suffix(".json").read_text(encoding="utf-8"))
    settings = next(iter(answer.get("runs", {"": []}).values()))
    simulation = gb.load_case(case, dict(setting.split("=") for setting in settings))
    with tempfile.TemporaryDirectory() as folder:
        history = simulation.run(folder, quiet=True).history
    ((column, theirs),) = answer["history"].items()
    steps = answer.get("steps", range(1, len(history)))
    strain = 100 * history[column.replace("stress", "strain")]
    name = case.stem.partition("_")[2].replace("_", " ")
    (line,) = ax.plot(strain, history[column], label=f"gbfenics, {name}")
    ax.plot(strain[steps], theirs, "o", color=line.get_color(), fillstyle="none", label=code)
    ax.set(title=code, xlabel=f"Strain {column[-2:]} (%)", ylabel=f"Stress {column[-2:]} (MPa)")
    ax.legend(frameon=False, loc="lower right", fontsize="small")
    print(f"| {code} | {name} | {100 * np.abs(history[column][steps] / theirs - 1).max():.2f} % |")


figure, axes = plt.subplots(1, len(CODES), figsize=(11, 3.6), layout="constrained")
for (prefix, code), ax in zip(CODES.items(), axes, strict=True):
    for case in sorted(Path(sys.argv[1]).glob(f"{prefix}_*.toml")):
        compare(case, ax, code)
Path("out").mkdir(exist_ok=True)
figure.savefig("out/peers.png", dpi=300)
