# %% [markdown]
# # Bicrystal pillars: a twin against a general boundary
#
# Does a boundary along a pillar's axis make it stronger? Three copper pillars, 2 µm wide and 5 µm high, are
# pressed by 15 % with a frictionless punch, at finite strain. Every grain has a <123> direction along the
# axis, so each would yield at the same stress by itself, and on one system.
#
# The left grain is always the same. The right one is its copy, its coherent twin, or the copy turned by 90°
# about the axis. The twins share their slip direction, which lies in the boundary, so that screw dislocations
# cross it and leave nothing behind. Gurtin I resists only what is left behind.
#
# All three pillars get the same $\bar S$, so any difference comes from the geometry. Much of it remains with
# `gb.MicroFree()`, since grains that would shear different ways must still fit together.
#
# The elastic constants are copper's. The plastic ones are plausible, and not fitted to any experiment.
# Units are MPa, µm and s. Set the environment variable `GBFENICS_QUICK=1` for a toy at small strain.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from mpi4py import MPI

import gbfenics as gb

QUICK = os.environ.get("GBFENICS_QUICK") == "1"
cells_across, steps, strain, kinematics = (4, 1, 0.01, "small") if QUICK else (6, 12, 0.15, "finite")
DIAMETER, HEIGHT = 2, 5

# The rows of an orientation are the specimen's axes in the crystal. The boundary is the plane x = 0.
x, z = np.array([1, 1, 1]) / np.sqrt(3), np.array([1, 2, -3]) / np.sqrt(14)
left = np.array([x, np.cross(z, x), z])
(quarter_turn,) = gb.euler_orientations(euler_deg=[[90, 0, 0]])
pairs = {
    "Single crystal": [left, left],
    "Twin": gb.twin_orientations([left]),
    "General boundary": [left, quarter_turn @ left],
}

rate = {"reference_rate": 1e-3, "rate_sensitivity": 0.05}
copper = gb.Material(
    gb.FCC,
    gb.Cubic(c11=168_400, c12=121_400, c44=75_400),
    gb.PowerLaw(40, **rate),
    gb.EdgeScrewEnergy(0.2),
    hardening=None if QUICK else gb.VoceHardening(modulus=200, saturation=150),
)
boundary = gb.MicroFree() if QUICK else gb.GurtinI(50, **rate)


def press(name):
    shape = {"taper_deg": 2, "substrate_width": 4, "substrate_depth": 1.5, "cells_across": cells_across}
    grains = gb.pillar(DIAMETER, HEIGHT, n_grains=2, orientations=pairs[name], **shape)
    grips = [gb.Displacement("base", x=0, y=0, z=0), gb.Displacement("top", z=-strain * HEIGHT)]
    load = gb.Load(displacements=grips, duration=1000 * strain, steps=steps, kinematics=kinematics)
    output = gb.Output(fields_every=steps, checkpoint_every=0)
    simulation = gb.Simulation(grains, copper, boundary, load, output=output)
    return simulation.run(f"out/pillars/{name}", overwrite=True, quiet=True)


def curve(result):
    """As an experiment reports it: the force over the top's first area, against the travel in per cent."""
    history = result.history
    stress = -history.top_force_z / (np.pi * DIAMETER**2 / 4)
    return stress.set_axis(-100 * history.top_travel_z / HEIGHT)


# %%
results = {name: press(name) for name in pairs}
ends = pd.DataFrame({name: result.boundaries.iloc[0] for name, result in results.items()}).T
ends = ends[["misorientation_deg", "luster_morris", "transmitted_slip"]]
ends["stress"] = [curve(result).iloc[-1] for result in results.values()]

# %%
if MPI.COMM_WORLD.rank == 0:
    figure, (chart, *views) = plt.subplots(
        1, 4, figsize=(12, 3.8), width_ratios=[1.6, 1, 1, 1], layout="constrained"
    )
    for ax, letter, (name, result) in zip(views, "bcd", results.items(), strict=True):
        chart.plot(curve(result), ".-", label=name)
        result.plot_field("accumulated_slip", ax=ax, limits=(0, 0.05 if QUICK else 0.8), view=(0, -1, 0))
        ax.set_title(f"({letter}) {name}")
    for bar in figure.axes[-3:-1]:  # One colour bar serves all three.
        bar.set_visible(False)
    chart.set(title="(a) Compression", xlabel="Travel over height (%)", ylabel="Nominal stress (MPa)")
    chart.legend(frameon=False)
    figure.savefig("out/bicrystal_pillars.png", dpi=100 if QUICK else 300)
    print(ends.to_string(float_format="{:.4g}".format))
