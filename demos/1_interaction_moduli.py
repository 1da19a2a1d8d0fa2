# %% [markdown]
# # How slip systems meet at a boundary
#
# Do Gurtin's and van Beers' measures of a boundary's defect content agree, and can slip reach a boundary
# without leaving any? This is geometry alone, so nothing is solved.
#
# A system with direction $s$, plane normal $m$ and $l = m \times s$ meets a boundary with normal $n$.
# The interaction modulus of a system in grain A with one in grain B is
#
# $$C_{AB} = N_A : N_B, \quad N = s \otimes (m \times n) \qquad \text{(Gurtin)},$$
#
# $$c_{AB} = n_A \cdot n_B, \quad n_J = s \, ((l - s) \cdot n) \qquad \text{(van Beers)}.$$
#
# Set the environment variable `GBFENICS_QUICK=1` for a coarser grid of angles.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from mpi4py import MPI
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

import gbfenics as gb
from gbfenics.crystal import interaction_moduli, pairing_matrix

QUICK = os.environ.get("GBFENICS_QUICK") == "1"


def turns(angles_deg):
    return Rotation.from_euler("z", np.reshape(angles_deg, (-1, 1)), degrees=True).as_matrix()


# %% [markdown]
# ## Single slip
#
# Grain A has $(s, m) = (e_1, e_2)$. Grain B is turned by $\alpha_B$ about $e_3$, and the normal by
# $\alpha_G$. A normal that starts at $[0\,1\,0]$ keeps the problem planar; $[1\,1\,1]$ does not.

# %%
angles = np.linspace(-180, 180, 73 if QUICK else 361)
lattice = gb.Lattice(directions=[[1, 0, 0]], normals=[[0, 1, 0]])
a, b = lattice.oriented(np.eye(3)), lattice.oriented(turns(angles))
moduli = {}
for problem, start in {"planar": [0, 1, 0], "3D": [1, 1, 1]}.items():
    normals = (turns(angles) @ start)[:, None]
    gurtin, van_beers = (
        interaction_moduli(a, b, normals, kind=kind)[..., 0, 0] for kind in ("gurtin", "van_beers")
    )
    moduli[problem] = {"Gurtin": gurtin, "van Beers": van_beers, "Difference": gurtin - van_beers}

# %% [markdown]
# ## Double slip
#
# Give each grain two planar systems 45° apart, turn B by −45° from A, and take $n = e_1$. The modified model
# pairs each system with its strongest partner across the boundary, which gives the matrix $R^{\alpha\beta}$.

# %%
double = gb.Lattice(directions=[[1, 1, 0], [1, 0, 0]], normals=[[-1, 1, 0], [0, 1, 0]])
normal = [1, 0, 0]
a, b = (double.oriented(turn) for turn in turns([0, -45]))
double_moduli = interaction_moduli(a, b, normal)
pairing = pairing_matrix(double_moduli)

# %% [markdown]
# Gurtin I dissipates through the rate of $\bar G = \sum \gamma_B N_B - \sum \gamma_A N_A$. In the plane,
# $\bar G$ has only the two components of $\bar G e_3$, against four slips. So at any misorientation, here
# −70°, some combinations of slip cost nothing. We take the one nearest to $(1, -1, 1, -1)$.

# %%
a, b = (double.oriented(turn) for turn in turns([0, -70]))
# A row for each system: what a unit slip adds to Ḡe₃.
parts = np.vstack([sign * s * np.cross(m, normal)[:, 2:] for sign, (s, m) in ((-1, a), (1, b))])
free_slips = null_space(parts.T)
slips = free_slips @ free_slips.T @ [1, -1, 1, -1]
chain = np.vstack([[0, 0, 0], np.cumsum(slips[:, None] * parts, axis=0)])

# %%
figure, axes = plt.subplot_mosaic(
    "abcg;defg", figsize=(11, 4.8), width_ratios=[3, 3, 3, 4], layout="constrained"
)
ticks = [-180, 0, 180]
for row, (problem, maps) in zip(("abc", "def"), moduli.items(), strict=True):
    for key, (name, values) in zip(row, maps.items(), strict=True):
        image = axes[key].pcolormesh(angles, angles, values, cmap="RdBu_r", vmin=-2, vmax=2, rasterized=True)
        axes[key].set_title(f"({key}) {name}, {problem}", fontsize=11)
        axes[key].set(xticks=ticks, yticks=ticks, aspect=1)
        axes[key].set(xlabel=r"$\alpha_B$ (°)" * (key in "def"), ylabel=r"$\alpha_G$ (°)" * (key in "ad"))
figure.colorbar(image, ax=[axes[key] for key in "abcdef"], label="Inter-grain modulus", shrink=0.7)

for k, name in enumerate(["A^1", "A^2", "B^1", "B^2"]):
    tail, step = chain[k, :2], (chain[k + 1] - chain[k])[:2]
    label = rf"$\gamma_{name} = {slips[k]:.2f}$"
    axes["g"].arrow(*tail, *step, width=0.008, length_includes_head=True, color=f"C{k}", label=label)
axes["g"].set_title(r"(g) Four slips, and $\bar G = 0$", fontsize=11)
axes["g"].set(xlabel=r"$\bar G_{13}$", ylabel=r"$\bar G_{23}$", aspect=1)
figure.legend(loc="lower right", ncols=2, frameon=False)

if MPI.COMM_WORLD.rank == 0:
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/interaction_moduli.png", dpi=100 if QUICK else 300)
    for problem, maps in moduli.items():
        for name, values in maps.items():
            print(f"{name}, {problem}: from {values.min():.3f} to {values.max():.3f}")
    print(f"C_AB = {double_moduli.round(12).tolist()}, R = {pairing.astype(int).tolist()}")
    print(f"Slips {slips.round(3)} give |Ḡ| = {np.linalg.norm(chain[-1]):.1e}")
