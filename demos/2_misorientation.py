# %% [markdown]
# # A sheared bicrystal: misorientation
#
# How does each boundary model shape the slip as one lattice turns away from the other?
#
# A cube of 50 µm holds grain A below grain B, each with one slip system. A has $(s, m) = (e_1, e_2)$, and
# B is turned by $\alpha_B$ about $e_3$. The top face moves 5 µm along $e_1$; top and bottom are micro-hard.
# With a rate sensitivity of 1, the boundary's dissipation potential per area is
#
# $$\frac{\bar S}{2 v_0} |\dot\gamma_B N_B - \dot\gamma_A N_A|^2 \quad \text{(Gurtin I)}, \qquad
# \frac{\bar S}{2 v_0} (\dot\gamma_A^2 + \dot\gamma_B^2) \quad \text{(Gurtin II)},$$
#
# with $N = s \otimes (m \times n)$. Since $m_A = n$, $N_A$ is zero: Gurtin I does not see grain A.
# A micro-free boundary has $\bar S = 0$, and a micro-hard one has no slip.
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
cells_per_grain = (4, 10, 2) if QUICK else (10, 40, 8)
angles = [30] if QUICK else [0, 15, 30, 45, 60, 75, 90]

lattice = gb.Lattice(directions=[[1, 0, 0]], normals=[[0, 1, 0]])
material = gb.Material(lattice, gb.Isotropic(0.105, 0.054), gb.PowerLaw(1e-2), gb.EdgeScrewEnergy(20))
supports = [
    gb.Displacement("ymin", y=0),
    gb.Displacement(["ymin", "xmin"], x=0),
    gb.Displacement(["ymin", "zmin"], z=0),
    gb.Displacement("ymax", x=5, y=0, z=0),
]
load = gb.Load(duration=1, steps=10, displacements=supports, micro_hard=["ymin", "ymax"])
# The second line starts just above the boundary, so that both sides of the jump are read.
lines = [gb.Line("a", (25, 0, 25), (25, 25, 25), 41), gb.Line("b", (25, 25.00001, 25), (25, 50, 25), 41)]
output = gb.Output(lines=lines, fields_every=0, checkpoint_every=0)
# The problem is small and linear, so one factorisation serves every step.
solver = gb.Solver(discretisation="textbook", dissipation_quadrature="gauss", linear_solver="direct")


def solve(law, angle):
    """The slip along the vertical centre line at the end of the load, and the shear force."""
    orientations = gb.euler_orientations(euler_deg=[[0, 0, 0], [angle, 0, 0]])
    grains = gb.bicrystal(50, cells_per_grain, orientations=orientations)
    simulation = gb.Simulation(grains, material, law, load, solver=solver, output=output)
    folder = f"out/misorientation/{type(law).__name__}_{law.resistance:g}_{angle}"
    result = simulation.run(folder, overwrite=True, quiet=True)
    profile = pd.concat([result.line("a"), result.line("b")], ignore_index=True)
    return profile[["grain", "y", "slip_1"]].assign(force=result.history.ymax_force_x.iloc[-1])


# %%
laws = {
    "Micro-free": gb.MicroFree(),
    "Gurtin I, S̄ = 0.1": gb.GurtinI(0.1),
    "Gurtin I, S̄ = 10": gb.GurtinI(10),
    "Micro-hard": gb.MicroHard(),
    "Gurtin II, S̄ = 0.1": gb.GurtinII(0.1),
    "Gurtin II, S̄ = 10": gb.GurtinII(10),
}
profiles = {(name, angle): solve(law, angle) for name, law in laws.items() for angle in angles}

# %% [markdown]
# Two numbers place a model in grain A: the mean distance of its slip from the micro-free profile, and from
# the micro-hard one, each over the mean slip there.


# %%
def summarise(name, angle):
    profile = profiles[name, angle]
    a, b = (profile.slip_1[profile.grain == grain] for grain in (1, 2))
    row = {"force": profile.force[0], "boundary_slip_a": a.iloc[-1], "boundary_slip_b": b.iloc[0]}
    for column, bound in (("from_free", "Micro-free"), ("from_hard", "Micro-hard")):
        reference = profiles[bound, angle].slip_1[a.index]
        row[column] = (a - reference).abs().mean() / reference.abs().mean()
    return row


summary = pd.DataFrame({key: summarise(*key) for key in profiles}).T.rename_axis(["model", "angle_deg"])

# %% [markdown]
# With one system in each grain there is only one pair to form, so the modified model should be Gurtin I.

# %%
modified_gap = (solve(gb.Modified(0.1), 30).slip_1 - profiles["Gurtin I, S̄ = 0.1", 30].slip_1).abs().max()

# %%
figure, axes = plt.subplot_mosaic("abcg;defg", figsize=(10, 5.4), layout="constrained")
for key, name in zip("abcdef", laws, strict=True):
    axes[key].sharex(axes["a"])
    for angle in angles:
        profile = profiles[name, angle]
        axes[key].plot(
            profile.slip_1, profile.y, color=plt.cm.viridis(angle / 100), label=f"$α_B$ = {angle}°"
        )
    axes[key].axhline(25, color="0.6", linewidth=0.6, zorder=0)
    axes[key].set(title=f"({key}) {name}", ylim=(0, 50))
    axes[key].set(xlabel="Slip γ" * (key in "def"), ylabel="y (µm)" * (key in "ad"))
figure.legend(*axes["a"].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False)

sweep = np.linspace(0, 90, 91)
a = lattice.oriented(np.eye(3))
b = lattice.oriented(gb.euler_orientations(euler_deg=np.outer(sweep, [1, 0, 0])))
moduli = {}
for name, pair, style in (("AA", (a, a), "k-"), ("AB", (a, b), "C1--"), ("BB", (b, b), "C0-")):
    moduli[name] = np.broadcast_to(gb.crystal.interaction_moduli(*pair, [0, 1, 0]).ravel(), sweep.shape)
    axes["g"].plot(sweep, moduli[name], style, label=f"$C_{{{name}}}$")
axes["g"].set(title="(g) Interaction moduli", xlabel=r"$\alpha_B$ (°)", xticks=[0, 30, 60, 90], box_aspect=1)
axes["g"].legend(frameon=False)

if MPI.COMM_WORLD.rank == 0:
    figure.savefig("out/misorientation.png", dpi=100 if QUICK else 300)
    pd.concat(profiles, names=["model", "angle_deg", "point"]).to_csv("out/misorientation.csv")
    print(summary.to_string(float_format="{:.5g}".format))
    print(f"Largest difference in slip between the modified model and Gurtin I: {modified_gap:.1e}")
