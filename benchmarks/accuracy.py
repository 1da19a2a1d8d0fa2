"""How far each discretisation is from the converged stress of a micro-hard metal, mesh by mesh.

python benchmarks/accuracy.py [--metals]

It prints the first table of docs/accuracy.md, and draws out/convergence.png. With --metals it prints the
second, which takes about half an hour.
"""

import argparse
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import gbfenics as gb

ANGLES = [
    *([243, 166, 220], [359, 171, 65], [260, 142, 153], [146, 32, 131]),
    *([258, 7, 296], [100, 133, 240], [328, 74, 214], [65, 46, 98]),
]
# MPa and µm.
METAL = gb.Material(gb.FCC, gb.Isotropic(105e3, 54e3), gb.PowerLaw(50, 0.01, 0.1), gb.EdgeScrewEnergy(2))
CELLS_PER_GRAIN = {"hexahedron": [2, 4, 8], "tetrahedron": [2, 4]}
COPPER = gb.Cubic(168.4e3, 121.4e3, 75.4e3)
# The elasticity, S, m and R of each.
OTHER_METALS = [
    ("Nickel", gb.Cubic(246.5e3, 147.3e3, 124.7e3), 80, 0.05, 0.5),
    ("Aluminium", gb.Cubic(107e3, 60.4e3, 28.3e3), 30, 0.05, 1),
    ("Isotropic", METAL.elasticity, 30, 0.1, 5),
    ("Copper", COPPER, 20, 0.05, 2),
    ("Copper", COPPER, 8, 0.05, 0.7),
]


def simulation(cell_type: str, cells: int, discretisation: str, metal: gb.Material = METAL) -> gb.Simulation:
    orientations = gb.euler_orientations(euler_deg=ANGLES)
    return gb.Simulation(
        gb.box(100, (2, 2, 2), cells, cell_type=cell_type, orientations=orientations),
        metal,
        gb.MicroHard(),
        gb.tension(axis="y", strain=0.01, duration=1, steps=2),
        solver=gb.Solver(discretisation=discretisation),
        output=gb.Output(fields_every=0, checkpoint_every=0),
    )


def compare_metals() -> None:
    print("| Elasticity | S, MPa | m | R, µm | Limit, MPa | Hexahedra | Tetrahedra |\n" + "|---" * 7 + "|")
    for name, elasticity, S, m, R in OTHER_METALS:
        metal = gb.Material(gb.FCC, elasticity, gb.PowerLaw(S, 0.01, m), gb.EdgeScrewEnergy(R))
        with tempfile.TemporaryDirectory() as folder:
            study = simulation("hexahedron", 4, "accurate", metal).converge(folder, levels=3, quiet=True)
        with tempfile.TemporaryDirectory() as folder:
            result = simulation("tetrahedron", 4, "accurate", metal).run(folder, quiet=True)
        limit, stresses = study["mesh"]["extrapolated"], (study["value"], result.history.stress_yy.iloc[-1])
        errors = " | ".join(f"{100 * (stress / limit - 1):+.1f} %" for stress in stresses)
        print(f"| {name} | {S} | {m} | {R} | {limit:.1f} | {errors} |", flush=True)


def compare_meshes() -> None:
    with tempfile.TemporaryDirectory() as folder:
        study = simulation("hexahedron", 4, "accurate").converge(folder)
    limit = study["mesh"]["extrapolated"]
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    print("| Discretisation | Cells | Per grain edge | Unknowns | Stress, MPa | Error |\n" + "|---" * 6 + "|")
    for colour, name in (("C3", "textbook"), ("C0", "accurate")):
        for marker, (cell_type, counts) in zip("s^", CELLS_PER_GRAIN.items(), strict=True):
            points = []
            for cells in counts:
                with tempfile.TemporaryDirectory() as folder:
                    result = simulation(cell_type, cells, name).run(folder, quiet=True)
                unknowns, stress = result.summary["unknowns"], result.history.stress_yy.iloc[-1]
                error = 100 * (stress / limit - 1)
                points.append((unknowns, abs(error)))
                print(
                    f"| {name} | {cell_type} | {cells} | {unknowns:,} | {stress:.1f} | {error:+.1f} % |",
                    flush=True,
                )
            ax.loglog(*zip(*points, strict=True), f"{colour}{marker}-", label=f"{name}, {cell_type}")
    refined = [(run["unknowns"], 100 * abs(run["error"])) for run in study["mesh"]["runs"]]
    ax.loglog(*zip(*refined, strict=True), "C0o:", fillstyle="none", label="accurate, refined by converge")
    ax.set(xlabel="Unknowns", ylabel="Error in the stress at 1 % strain (%)")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small")
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/convergence.png", dpi=200)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--metals", action="store_true")
    compare_metals() if parser.parse_args().metals else compare_meshes()
