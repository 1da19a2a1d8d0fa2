# %% [markdown]
# # A sheared bicrystal: boundary orientation and size
#
# What changes when the lattices stay fixed and the boundary tilts, and when the specimen shrinks?
#
# A cube of edge $L$ holds grain A below grain B. Their single slip systems are $(e_1, e_2)$ turned about
# $e_3$ by −5° and 10°, and the boundary normal $n$ is $e_2$ turned by $\alpha_G$. The top face moves by
# $L/10$ along $e_1$; top and bottom are micro-hard. Gurtin I feels the tilt through
#
# $$|\dot{\bar G}|^2 = C_{AA} \dot\gamma_A^2 - 2 C_{AB} \dot\gamma_A \dot\gamma_B + C_{BB} \dot\gamma_B^2,
# \qquad C_{IJ} = (s_I \cdot s_J)(s_I \cdot n)(s_J \cdot n),$$
#
# while Gurtin II resists $\dot\gamma_A$ and $\dot\gamma_B$ alike at every tilt. The length scale of the
# defect energy stays at 20 µm, so it matters more in the smaller cube.
#
# Units are N, µm and s. Set the environment variable `GBFENICS_QUICK=1` for a coarse mesh and one angle.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from mpi4py import MPI

import gbfenics as gb

QUICK = os.environ.get("GBFENICS_QUICK") == "1"
cells_per_grain = (4, 10, 2) if QUICK else (10, 20, 8)
tilts = [10] if QUICK else [-25, -10, 0, 10, 25]
sizes = [50, 100]

lattice = gb.Lattice(directions=[[1, 0, 0]], normals=[[0, 1, 0]])
material = gb.Material(lattice, gb.Isotropic(0.105, 0.054), gb.PowerLaw(1e-2), gb.EdgeScrewEnergy(20))
orientations = gb.euler_orientations(euler_deg=[[-5, 0, 0], [10, 0, 0]])
# The problem is small and linear, so one factorisation serves every step.
solver = gb.Solver(discretisation="textbook", dissipation_quadrature="gauss", linear_solver="direct")


def solve(law, size, tilt):
    """The slip along the vertical centre line at the end of the load."""
    grains = gb.bicrystal(size, cells_per_grain, inclination_deg=tilt, orientations=orientations)
    supports = [
        gb.Displacement("ymin", y=0),
        gb.Displacement(["ymin", "xmin"], x=0),
        gb.Displacement(["ymin", "zmin"], z=0),
        gb.Displacement("ymax", x=size / 10, y=0, z=0),
    ]
    load = gb.Load(duration=1, steps=10, displacements=supports, micro_hard=["ymin", "ymax"])
    # The second line starts just above the boundary, so that both sides of the jump are read.
    c = size / 2
    lines = [gb.Line("a", (c, 0, c), (c, c, c), 41), gb.Line("b", (c, c + 1e-5, c), (c, size, c), 41)]
    output = gb.Output(lines=lines, fields_every=0, checkpoint_every=0)
    simulation = gb.Simulation(grains, material, law, load, solver=solver, output=output)
    folder = f"out/boundary_orientation/{type(law).__name__}_{size}_{tilt}"
    result = simulation.run(folder, overwrite=True, quiet=True)
    return pd.concat([result.line("a"), result.line("b")], ignore_index=True)[["grain", "y", "slip_1"]]


# %%
laws = {
    "Micro-free": gb.MicroFree(),
    "Gurtin I": gb.GurtinI(0.1),
    "Gurtin II": gb.GurtinII(0.1),
    "Micro-hard": gb.MicroHard(),
}
profiles = {
    (name, size, tilt): solve(law, size, tilt)
    for name, law in laws.items()
    for size in sizes
    for tilt in tilts
}


# %% [markdown]
# To measure the boundary layers, take the share of the centre line by which the slip falls short of its peak
# in each grain: $1 - \text{mean}(\gamma / \gamma_\text{peak})$. It is zero for uniform slip. The distance
# from the micro-free or the micro-hard profile is the mean difference over the mean slip.


# %%
def summarise(name, size, tilt):
    profile = profiles[name, size, tilt]
    slip = profile.slip_1
    row = {"layer_share": 1 - (slip / slip.groupby(profile.grain).transform("max")).mean()}
    for column, bound in (("from_free", "Micro-free"), ("from_hard", "Micro-hard")):
        reference = profiles[bound, size, tilt].slip_1
        row[column] = (slip - reference).abs().mean() / reference.abs().mean()
    return row


summary = pd.DataFrame({key: summarise(*key) for key in profiles}).T
summary = summary.rename_axis(["model", "size", "tilt_deg"])

sweep = np.arange(-25, 26)
normals = gb.euler_orientations(euler_deg=np.outer(sweep, [1, 0, 0])) @ [0, 1, 0]
systems = {"A": lattice.oriented(orientations[0]), "B": lattice.oriented(orientations[1])}
moduli = pd.DataFrame(index=sweep)
for i, j in ("AA", "AB", "BB"):
    moduli[i + j] = gb.crystal.interaction_moduli(systems[i], systems[j], normals).ravel()

# %%
figure, axes = plt.subplot_mosaic("abcdi;efghi", figsize=(11.5, 5.4), layout="constrained")
colours = dict(zip(tilts, plt.cm.viridis(np.linspace(0, 0.9, len(tilts))), strict=True))
for row, size in zip(("abcd", "efgh"), sizes, strict=True):
    for key, name in zip(row, laws, strict=True):
        axes[key].sharex(axes["a"])
        for tilt in tilts:
            profile = profiles[name, size, tilt]
            axes[key].plot(profile.slip_1, profile.y / size, color=colours[tilt], label=f"$α_G = {tilt}$°")
        axes[key].axhline(0.5, color="0.6", linewidth=0.6, zorder=0)
        axes[key].set_title(f"({key}) {name}, {size} µm", fontsize=11)
        axes[key].set(ylim=(0, 1), xlabel="Slip γ" * (key in "efgh"), ylabel="y / L" * (key in "ae"))
figure.legend(*axes["a"].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)

for name, style in (("AA", "k-"), ("AB", "C1--"), ("BB", "C0-")):
    axes["i"].plot(moduli[name], style, label=f"$C_{{{name}}}$")
axes["i"].set_title("(i) Interaction moduli", fontsize=11)
axes["i"].set(xlabel=r"$\alpha_G$ (°)", box_aspect=1.3)
axes["i"].legend(frameon=False)

if MPI.COMM_WORLD.rank == 0:
    figure.savefig("out/boundary_orientation.png", dpi=100 if QUICK else 300)
    pd.concat(profiles, names=["model", "size", "tilt_deg", "point"]).to_csv("out/boundary_orientation.csv")
    print(summary.to_string(float_format="{:.4f}".format))
    print(f"Moduli at 10°: {moduli.loc[10].round(4).to_dict()}")
