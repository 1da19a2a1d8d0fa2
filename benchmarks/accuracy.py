"""How far each discretisation is from the converged stress of a micro-hard metal, mesh by mesh.

python benchmarks/accuracy.py

It prints the table of docs/accuracy.md, and draws out/convergence.png.
"""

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


def simulation(cell_type: str, cells: int, discretisation: str) -> gb.Simulation:
    orientations = gb.euler_orientations(euler_deg=ANGLES)
    return gb.Simulation(
        gb.box(100, (2, 2, 2), cells, cell_type=cell_type, orientations=orientations),
        METAL,
        gb.MicroHard(),
        gb.tension(axis="y", strain=0.01, duration=1, steps=2),
        solver=gb.Solver(discretisation=discretisation),
        output=gb.Output(fields_every=0, checkpoint_every=0),
    )


def main() -> None:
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
    main()
