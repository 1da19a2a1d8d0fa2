# %% [markdown]
# # Cyclic loading and the Bauschinger effect
#
# Does a polycrystal with no hardening law remember which way it was strained?
#
# Slip that is held back at a boundary stores energy in two ways, and both push back on reversal. The rim
# of a grain no longer fits its core, which leaves a residual stress in the resolved shear stress $\tau$.
# And the defect energy of the slip gradients enters the flow rule of each system as a back stress $\chi$:
#
# $$\tau - \chi = S \, |\dot\gamma / v_0|^m \operatorname{sign} \dot\gamma, \qquad
# \chi = -\nabla \cdot \left[ A_\text{edge} (\nabla\gamma \cdot s) \, s
# + A_\text{screw} (\nabla\gamma \cdot l) \, l \right].$$
#
# Both moduli $A$ go as $\mu R^2$. We cycle eight copper grains, each 10 µm wide, between ±0.3 % strain.
# After the first peak $\sigma_f$, reverse flow starts at $\sigma_r$, taken at 0.02 % of reverse plastic
# strain. The centre $(\sigma_f + \sigma_r)/2$ of that range measures the Bauschinger effect.
#
# The elastic constants are copper's. The plastic ones are plausible, and not fitted to any experiment.
# Units are N, µm and s. Set the environment variable `GBFENICS_QUICK=1` for a coarse mesh and fewer steps.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from mpi4py import MPI

import gbfenics as gb

QUICK = os.environ.get("GBFENICS_QUICK") == "1"
cells_per_grain, quarter = (2, 3) if QUICK else (4, 10)
MPA = 1e-6

grains = gb.box(20, (2, 2, 2), cells_per_grain, orientations=gb.random_orientations(8, seed=1))
elasticity = gb.Cubic(c11=168_400 * MPA, c12=121_400 * MPA, c44=75_400 * MPA)
rate = {"reference_rate": 1e-3, "rate_sensitivity": 0.05}
cycle = [[0, 0], [3, 1], [9, -1], [15, 1]]
load = gb.tension(axis="y", strain=0.003, history=cycle, steps=[quarter, 2 * quarter, 2 * quarter])
output = gb.Output(fields_every=0, checkpoint_every=0)

cases = {
    "No length scale": (0, gb.MicroFree()),
    "Gurtin II": (4, gb.GurtinII(1e-4, **rate)),
    "Micro-hard": (4, gb.MicroHard()),
}
if QUICK:  # It would compile its own kernels.
    del cases["Gurtin II"]
histories = {}
for name, (radius, law) in cases.items():
    copper = gb.Material(gb.FCC, elasticity, gb.PowerLaw(20 * MPA, **rate), gb.EdgeScrewEnergy(radius))
    simulation = gb.Simulation(grains, copper, law, load, output=output)
    histories[name] = simulation.run(f"out/bauschinger/{name}", overwrite=True, quiet=True).history

# %% [markdown]
# Plastic strain is the total strain less stress over Young's modulus. One small step of a crystal that is
# too strong to slip gives that modulus.

# %%
strong = gb.Material(gb.FCC, elasticity, gb.PowerLaw(1, **rate), gb.EdgeScrewEnergy(0))
probe = gb.Simulation(grains, strong, gb.MicroFree(), gb.tension(axis="y", strain=1e-5, duration=1, steps=1))
elastic = probe.run("out/bauschinger/Elastic", overwrite=True, quiet=True).history.iloc[-1]
young_modulus = elastic.stress_yy / elastic.strain_yy

reversals = pd.DataFrame(columns=["strain", "peak", "reverse_yield"], dtype=float)
for name, history in histories.items():
    branch = history.iloc[quarter : 3 * quarter + 1]
    plastic = branch.strain_yy - branch.stress_yy / young_modulus
    reverse = (plastic.iloc[0] - plastic).cummax()
    strain, stress = (np.interp(2e-4, reverse, branch[column]) for column in ("strain_yy", "stress_yy"))
    reversals.loc[name] = strain, branch.stress_yy.iloc[0] / MPA, stress / MPA
reversals["back_stress"] = (reversals.peak + reversals.reverse_yield) / 2

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
colours = {"No length scale": "0.4", "Gurtin II": "C1", "Micro-hard": "C0"}
for name, history in histories.items():
    left.plot(100 * history.strain_yy, history.stress_yy / MPA, color=colours[name], label=name)
    right.plot(100 * history.strain_yy, history.defect_energy / 20**3 / MPA, color=colours[name])
left.plot(100 * reversals.strain, reversals.reverse_yield, "ko", fillstyle="none", label="Reverse yield")
left.axhline(0, color="0.8", linewidth=0.6, zorder=0)
left.set(title="(a) Hysteresis", xlabel="Strain (%)", ylabel="Stress (MPa)")
right.set(title="(b) Stored in slip gradients", xlabel="Strain (%)", ylabel="Defect energy (MJ/m³)")
figure.legend(loc="outside lower center", ncols=4, frameon=False)

if MPI.COMM_WORLD.rank == 0:
    figure.savefig("out/bauschinger.png", dpi=100 if QUICK else 300)
    reversals.to_csv("out/bauschinger.csv")
    print(f"Stresses in MPa:\n{reversals.to_string(float_format='{:.4g}'.format)}")
