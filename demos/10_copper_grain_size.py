# %% [markdown]
# # Copper's flow stress against grain size
#
# Can the theory follow a measured size effect? We fit the slip resistance $S$ and the radius $R$ of the
# defect energy to copper's stress at 0.2 % plastic strain, with boundaries that stop all slip. Then we
# compare the exponent $n$ of $\sigma = \sigma_0 + k \, d^{-n}$ with the 1/2 of Hall and Petch.
#
# The ten points are one series of tensile tests (their reference 78) in the compilation by Z. C. Cordero,
# B. E. Knight and C. A. Schuh, *International Materials Reviews* 61 (2016) 495, as tabulated in the
# repository vijindal/fdp-ml on GitHub.
#
# The rate sensitivity is assumed. Eight cubic grains with free sides are a small specimen, so the fitted
# values belong to this model as much as to copper. Units are MPa, µm and s.
# Set the environment variable `GBFENICS_QUICK=1` for a toy bicrystal and three of the sizes.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from mpi4py import MPI

import gbfenics as gb

QUICK = os.environ.get("GBFENICS_QUICK") == "1"

measured = pd.DataFrame(
    {
        "grain_size": [6, 6, 8, 8, 20, 20, 33, 34, 82, 87],
        "stress_yy": [70, 74, 61, 65, 46, 52, 47, 43, 39, 37],
    }
)
if QUICK:
    measured = measured[measured.grain_size.isin([6, 20, 87])]

CASE = """
[mesh]
kind = "box"
size = 40
grains = [2, 2, 2]
cells_per_grain = 4

[orientations]
random_seed = 1

[material]
lattice = "fcc"
elasticity = { c11 = 168400, c12 = 121400, c44 = 75400 }
flow = { resistance = 15, reference_rate = 1e-3, rate_sensitivity = 0.05 }
defect_energy = { cutoff_radius = 1 }
burgers_length = 2.56e-4

[grain_boundary]
model = "micro_hard"

[load]
kind = "tension"
axis = "y"
strain = 0.0032
duration = 3.2
steps = 4
"""

resistance, radius = (17.4, 4.1) if QUICK else (15, 1)
FIT = f"""
case = "case.toml"

[parameters]
"material.flow.resistance" = {{ start = {resistance}, min = 1, max = 100 }}
"material.defect_energy.cutoff_radius" = {{ start = {radius}, min = 0.05, max = 10 }}

[[experiment]]
data = "measured.csv"
x = "grain_size"
y = "stress_yy"
offset = 0.002
modulus = 127000
"""

# %% [markdown]
# Each trial scales the mesh to every grain size in the table. From a shell, the same fit is
# `gbfenics fit fit.toml --output fit`, which under `mpiexec` spreads the sizes over the ranks.

# %%
folder = Path("out/copper_grain_size")
if MPI.COMM_WORLD.rank == 0:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "case.toml").write_text(CASE)
    (folder / "fit.toml").write_text(FIT)
    measured.to_csv(folder / "measured.csv", index=False)
MPI.COMM_WORLD.barrier()

toy = {"mesh.grains": [1, 2, 1], "mesh.cells_per_grain": 2, "load.steps": 2}
findings = gb.fit(folder / "fit.toml", folder / "fit", overrides=toy if QUICK else {}, overwrite=True)
experiment = findings["experiments"][0]
points = pd.read_csv(folder / "fit/residuals.csv")

# %%
hall_petch = np.polynomial.Polynomial.fit(points.x**-0.5, points.measured, 1)(points.x**-0.5)
hall_petch_rms = np.sqrt(np.mean((hall_petch - points.measured) ** 2))

figure, ax = plt.subplots(figsize=(5.6, 4), layout="constrained")
ax.plot(points.x**-0.5, points.measured, "ko", fillstyle="none", label="Measured")
label = f"Fitted: n = {experiment['exponent']:.2f}, rms {experiment['rms']:.1f} MPa"
ax.plot(points.x**-0.5, points.fitted, "C0.-", label=label)
ax.plot(points.x**-0.5, hall_petch, "C1--", label=f"Hall–Petch: n = 1/2, rms {hall_petch_rms:.1f} MPa")
ax.set(xlabel=r"$d^{-1/2}$ (µm$^{-1/2}$)", ylabel="Stress at 0.2 % plastic strain (MPa)")
ax.legend(frameon=False)

if MPI.COMM_WORLD.rank == 0:
    figure.savefig("out/copper_grain_size.png", dpi=100 if QUICK else 300)
