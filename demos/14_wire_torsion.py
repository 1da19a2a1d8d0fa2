# %% [markdown]
# # Thin wires in torsion: thinner is stronger
#
# A twisted wire shears by $\kappa a$ at its surface and not at all on its axis, where $\kappa$ is the twist
# per length and $a$ the radius. The thinner the wire, the steeper that gradient, and the more dislocations it
# stores. Without a length scale the torque $M$ would follow $a^3$, and all wires would share one curve of
#
# $$\tau = \frac{3 M}{2 \pi a^3},$$
#
# which is the shear stress of a section that flows uniformly.
#
# One polycrystal is scaled to each diameter, so its grains shrink too. To tell the two effects apart, the
# boundaries are micro-free, and each wire is also pulled, which imposes no gradient.
#
# The elastic constants are copper's. The plastic ones are plausible, and not fitted to any experiment.
# Units are MPa, µm and s. Set the environment variable `GBFENICS_QUICK=1` for a toy wire.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from mpi4py import MPI

import gbfenics as gb

QUICK = os.environ.get("GBFENICS_QUICK") == "1"
n_grains, cell_size, steps = (3, 0.7, 1) if QUICK else (20, 0.3, 6)
diameters = [10] if QUICK else [10, 20, 40]
LENGTH = 1.5  # In diameters.
SHEAR = 0.02  # At the surface. The pull goes to the same strain by von Mises' measure.

twist = gb.torsion(axis="z", angle_deg=np.degrees(2 * SHEAR * LENGTH), duration=20, steps=steps)
pull = gb.tension(axis="z", strain=SHEAR / np.sqrt(3), duration=20, steps=steps)
orientations = gb.random_orientations(n_grains, seed=1)
wire = gb.wire(1, LENGTH, n_grains, cell_size=cell_size, seed=1, orientations=orientations)


def solve(name, load, diameter, cutoff_radius):
    copper = gb.Material(
        gb.FCC,
        gb.Cubic(c11=168_400, c12=121_400, c44=75_400),
        gb.PowerLaw(20, reference_rate=1e-3, rate_sensitivity=0.05),
        gb.EdgeScrewEnergy(cutoff_radius),
    )
    output = gb.Output(fields_every=steps, checkpoint_every=0)
    simulation = gb.Simulation(wire.scaled(diameter), copper, gb.MicroFree(), load, output=output)
    return simulation.run(f"out/wires/{name}_d{diameter}_R{cutoff_radius}", overwrite=True, quiet=True)


# %%
cases = {f"{diameter} µm": (diameter, 2) for diameter in diameters} | {"No length scale": (10, 0)}
twisted, tau, sigma = {}, {}, {}
for name, (diameter, cutoff_radius) in cases.items():
    twisted[name] = solve("twist", twist, diameter, cutoff_radius)
    tau[name] = 3 * twisted[name].history.zmax_moment_z / (2 * np.pi * (diameter / 2) ** 3)
    sigma[name] = solve("pull", pull, diameter, cutoff_radius).history.stress_zz

tau, sigma = pd.DataFrame(tau), pd.DataFrame(sigma)
ends = pd.DataFrame({"torsion": tau.iloc[-1], "tension": sigma.iloc[-1]})
gains = ends / ends.loc["No length scale"] - 1

# %%
if MPI.COMM_WORLD.rank == 0:
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
    shear = np.linspace(0, 100 * SHEAR, steps + 1)
    for name, style in zip(cases, [".-"] * len(diameters) + ["k:"], strict=True):
        left.plot(shear, tau[name], style, label=name)
        middle.plot(shear / np.sqrt(3), sigma[name], style)
    left.set(title="(a) Torsion", xlabel="Shear at the surface, κa (%)", ylabel="τ (MPa)", ylim=0)
    # On this scale, equal heights are equal von Mises stresses.
    middle.set(title="(b) Tension", xlabel="Strain (%)", ylabel="σ (MPa)")
    middle.set_ylim(np.sqrt(3) * np.array(left.get_ylim()))
    left.legend(frameon=False)
    twisted["10 µm"].plot_field("accumulated_slip", ax=right)
    right.set_title("(c) The twisted wire of 10 µm")
    figure.savefig("out/wire_torsion.png", dpi=100 if QUICK else 300)
    print(
        f"Last stress in MPa:\n{ends.round(2)}\n\nPer cent above no length scale:\n{(100 * gains).round(1)}"
    )
