# %% [markdown]
# # Smaller is stronger
#
# How does the flow stress of copper depend on the grain size $d$ under each boundary model?
#
# One Voronoi polycrystal, with one mesh, is scaled to each size and pulled to 0.5 % strain. Two lengths
# stay fixed: the radius $R$ of the defect energy, and the ratio $\bar S / S$ of the boundary's resistance
# to that of the grains. Without them the stress $\sigma_0$ is the same at every size. We fit
#
# $$\sigma - \sigma_0 = k \, d^{-n},$$
#
# where the Hall–Petch law has $n = 1/2$. A yielding boundary suggests $n = 1$, since its area per volume
# goes as $1/d$; the defect energy goes as $(R/d)^2$; and no stress can pass the elastic one.
#
# The elastic constants are copper's. The plastic ones are plausible, and not fitted to any experiment.
# Units are N, µm and s. Set the environment variable `GBFENICS_QUICK=1` for a toy polycrystal.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from mpi4py import MPI

import gbfenics as gb

QUICK = os.environ.get("GBFENICS_QUICK") == "1"
n_grains, cell_size, steps = (3, 0.7, 1) if QUICK else (8, 0.4, 2)
sizes = [2, 16] if QUICK else [2, 4, 8, 16]
MPA = 1e-6

rate = {"reference_rate": 1e-3, "rate_sensitivity": 0.05}
load = gb.tension(axis="y", strain=0.005, duration=5, steps=steps)
output = gb.Output(fields_every=0, checkpoint_every=0)


def unit_grains(cell_size):
    """A polycrystal whose mean grain volume is 1."""
    orientations = gb.random_orientations(n_grains, seed=1)
    return gb.voronoi(n_grains ** (1 / 3), n_grains, cell_size=cell_size, seed=1, orientations=orientations)


def flow_stress(grains, law, size, radius=2):
    elasticity = gb.Cubic(c11=168_400 * MPA, c12=121_400 * MPA, c44=75_400 * MPA)
    copper = gb.Material(gb.FCC, elasticity, gb.PowerLaw(20 * MPA, **rate), gb.EdgeScrewEnergy(radius))
    folder = f"out/grain_size/{type(law).__name__}_d{size}_R{radius}_{len(grains.cells)}_cells"
    simulation = gb.Simulation(grains.scaled(size), copper, law, load, output=output)
    return simulation.run(folder, overwrite=True, quiet=True).history.stress_yy.iloc[-1] / MPA


# %%
laws = {
    "Micro-hard": gb.MicroHard(),
    "Gurtin II": gb.GurtinII(5e-5, **rate),
    "Modified": gb.Modified(5e-5, **rate),
    "van Beers": gb.VanBeers(5e-5, **rate),
    "Gurtin I": gb.GurtinI(5e-5, **rate),
    "Micro-free": gb.MicroFree(),
}
if QUICK:  # Each of the others would compile its own kernels.
    laws = {name: laws[name] for name in ("Micro-hard", "Micro-free")}

grains = unit_grains(cell_size)
classical = flow_stress(grains, gb.MicroFree(), size=1, radius=0)
stress = pd.DataFrame(
    {name: [flow_stress(grains, law, size) for size in sizes] for name, law in laws.items()},
    index=pd.Index(sizes, name="grain_size"),
)
slopes, intercepts = np.polyfit(np.log(sizes), np.log(stress - classical), 1)
exponents = pd.Series(-slopes, index=stress.columns)

# %% [markdown]
# A micro-hard boundary holds back a layer whose thickness is of the order of $R$, and asks the most of the
# mesh. Halving the cells shows the error at both ends of the range.

# %%
finer = unit_grains(cell_size / 2)
checked = sizes[-1:] if QUICK else [sizes[0], sizes[-1]]
refined = pd.Series({size: flow_stress(finer, gb.MicroHard(), size) for size in checked})

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for k, (name, marker) in enumerate(zip(laws, "osD^v<", strict=False)):
    left.loglog(stress[name], marker + "-", color=f"C{k}")
    right.loglog(stress[name] - classical, marker, color=f"C{k}", label=f"{name}, n = {exponents[name]:.2f}")
    right.loglog(sizes, np.exp(intercepts[k] + slopes[k] * np.log(sizes)), color=f"C{k}", linewidth=1)
left.loglog(refined, "C0o", fillstyle="none")
right.loglog(refined - classical, "C0o", fillstyle="none", label="Micro-hard, cells halved")
left.axhline(classical, color="k", linestyle=":", label=r"$\sigma_0$, no length scale")
left.set(title="(a) Stress at 0.5 % strain", ylabel="σ (MPa)")
left.set_yticks([50, 100, 200, 400], ["50", "100", "200", "400"])
right.set(title="(b) Power-law fits", ylabel=r"$\sigma - \sigma_0$ (MPa)")
for ax in (left, right):
    ax.set(xlabel="Grain size d (µm)", xticks=sizes, xticklabels=sizes)
    ax.minorticks_off()
figure.legend(loc="outside right center", frameon=False)

if MPI.COMM_WORLD.rank == 0:
    figure.savefig("out/grain_size.png", dpi=100 if QUICK else 300)
    table = stress.assign(**{"Micro-hard, cells halved": refined, "No length scale": classical})
    table.to_csv("out/grain_size.csv")
    print(f"Stress in MPa:\n{table.round(2).to_string()}\n\nExponents:\n{exponents.round(2).to_string()}")
