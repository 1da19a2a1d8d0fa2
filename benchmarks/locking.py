"""How much too stiff each element is once plastic strain far exceeds elastic strain.

python benchmarks/locking.py [--reference CELLS]

Eight FCC grains of a soft metal are pulled to 5 %. Each row gives the error in the mean stress against
quadratic hexahedra on a finer mesh. An error that grows with the strain is locking.
"""

import argparse
import tempfile

import numpy as np

import gbfenics as gb

STRAINS = [0.002, 0.01, 0.05]
STEPS = [1, 1, 2]
RATE = 0.01
# N and µm: a slip resistance of 50 MPa, in grains of 50 µm.
METAL = gb.Material(gb.FCC, gb.Isotropic(0.105, 0.054), gb.PowerLaw(5e-5, RATE, 0.1), gb.EdgeScrewEnergy(2))
CELLS_PER_GRAIN = {
    ("hexahedron", 1): [2, 4, 6],
    ("hexahedron", 2): [2, 4],
    ("tetrahedron", 1): [2, 4, 6],
    ("tetrahedron", 2): [2, 4],
}


def pull(cell_type: str, degree: int, cells: int) -> tuple[int, np.ndarray]:
    """The number of unknowns, and the mean stress at each of the strains."""
    grains = gb.box(
        100, (2, 2, 2), cells, cell_type=cell_type, orientations=gb.random_orientations(8, seed=1)
    )
    load = gb.tension(
        axis="y", strain=1, history=[[strain / RATE, strain] for strain in STRAINS], steps=STEPS
    )
    simulation = gb.Simulation(
        grains,
        METAL,
        gb.MicroFree(),
        load,
        solver=gb.Solver(displacement_degree=degree, tolerance=1e-4),
        output=gb.Output(fields_every=0, checkpoint_every=0),
    )
    with tempfile.TemporaryDirectory() as directory:
        result = simulation.run(directory, quiet=True)
        return result.summary["unknowns"], result.history.stress_yy.to_numpy()[np.cumsum(STEPS)]


def row(*entries: object) -> None:
    print("|", " | ".join(map(str, entries)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--reference", type=int, default=6, metavar="CELLS", help="along a grain's edge")
    finest = parser.parse_args().reference

    unknowns, reference = pull("hexahedron", 2, finest)
    row("Cells", "Degree", "Per grain edge", "Unknowns", *(f"At {100 * strain:g} %" for strain in STRAINS))
    row(*["---"] * (4 + len(STRAINS)))
    for (cell_type, degree), counts in CELLS_PER_GRAIN.items():
        for cells in counts:
            size, stresses = pull(cell_type, degree, cells)
            errors = 100 * (stresses / reference - 1)
            row(cell_type, degree, cells, f"{size:,}", *(f"{error:+.1f} %" for error in errors))
    row("reference", 2, finest, f"{unknowns:,}", *(f"{1e6 * stress:.1f} MPa" for stress in reference))


if __name__ == "__main__":
    main()
