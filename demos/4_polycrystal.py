# %% [markdown]
# # A polycrystal between micro-free and micro-hard
#
# Can raising the boundary resistance $\bar S$ take each model all the way from micro-free to micro-hard?
#
# The 27 FCC grains of `paper_polycrystal.toml` are stretched by 5 µm. With a rate sensitivity of 1, the
# boundary's dissipation potential per area is $\bar S / (2 v_0)$ times
#
# $$\Big|\sum_\alpha \dot\gamma_B^\alpha N_B^\alpha - \dot\gamma_A^\alpha N_A^\alpha\Big|^2
# \quad \text{(Gurtin I)},$$
#
# $$\sum_{\alpha,\beta} R^{\alpha\beta} |\dot\gamma_B^\beta N_B^\beta - \dot\gamma_A^\alpha N_A^\alpha|^2
# \quad \text{(modified)}, \qquad
# \sum_\alpha (\dot\gamma_A^\alpha)^2 + (\dot\gamma_B^\alpha)^2 \quad \text{(Gurtin II)},$$
#
# where $N = s \otimes (m \times n)$ and $R^{\alpha\beta}$ pairs the systems that interact most. The first
# sum has six components at most, against 24 slips, so no resistance can stop them all.
#
# Units are N, µm and s. Set the environment variable `GBFENICS_QUICK=1` for a coarse mesh and fewer runs.
# With `GBFENICS_FINITE=1` the same pull goes on to 20 µm, at finite strain.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from mpi4py import MPI

import gbfenics as gb

QUICK = os.environ.get("GBFENICS_QUICK") == "1"
FINITE = os.environ.get("GBFENICS_FINITE") == "1"
resistances = [0.1, 1e10] if QUICK else [1e-4, 0.1, 1, 10, 1e10]
# A notebook has no __file__, and starts in its own folder.
case = Path(globals().get("__file__", ".")).parent / "paper_polycrystal.toml"

out, changes = "out/polycrystal", {"output": {"fields_every": 10, "checkpoint_every": 0}}
if QUICK or FINITE:
    changes["mesh.cells_per_grain"] = 2
if FINITE:
    out += "_finite"
    changes |= {"load.kinematics": "finite", "load.strain": 0.2, "load.duration": 4, "load.steps": 8}
    changes["solver"] = {}  # The default element and its layers need far fewer cells than the paper's.


def solve(**law):
    folder = f"{out}/" + "_".join(str(value) for value in law.values())
    return gb.load_case(case, changes | {"grain_boundary": law}).run(folder, overwrite=True, quiet=True)


# %%
models = {"gurtin_i": "Gurtin I", "modified": "Modified", "gurtin_ii": "Gurtin II"}
results = {("micro_free", 0): solve(model="micro_free"), ("micro_hard", np.inf): solve(model="micro_hard")}
for model in models:
    for resistance in resistances:
        results[model, resistance] = solve(model=model, resistance=resistance)

ends = pd.DataFrame({key: result.history.iloc[-1] for key, result in results.items()}).T
ends = ends[["ymax_force_y", "bulk_dissipation", "boundary_dissipation"]].rename_axis(["model", "resistance"])
ends["boundary_slip_rate"] = [
    np.average((table.slip_rate_a + table.slip_rate_b) / 2, weights=table.area)
    for table in (result.boundaries for result in results.values())
]

# %% [markdown]
# A boundary between equal lattices should resist nothing. Give eight grains the first grain's orientation,
# and the modified model passes that test only if its systems are paired by the cosine of $N_A$ and $N_B$,
# and not by their product as published.

# %%
single_crystal = {
    "mesh.grains": [2, 2, 2],
    "mesh.cells_per_grain": 2,
    "orientations.euler_deg": [[243, 166, 220]] * 8,
}
aligned_laws = {"micro_free": {"model": "micro_free"}}
aligned_laws |= {p: {"model": "modified", "resistance": 10, "pairing": p} for p in ("modulus", "cosine")}
aligned = pd.Series(index=list(aligned_laws), dtype=float)
for name, law in aligned_laws.items():
    simulation = gb.load_case(case, changes | single_crystal | {"grain_boundary": law})
    result = simulation.run(f"{out}/aligned_{name}", overwrite=True, quiet=True)
    aligned[name] = result.history.ymax_force_y.iloc[-1]


# %% [markdown]
# The upper row has the force on the moved face. The lower row has the boundaries under Gurtin I: the energy
# dissipated over the whole load, and the last slip rate of system 1 in the grain with the lower number.
# At $\bar S = 10^{10}$ they dissipate almost nothing, yet the slip on them goes on.


# %%
def label(resistance):
    return rf"$\bar S = 10^{{{np.log10(resistance):.0f}}}$"


def plot_force(ax, key, **style):
    history = results[key].history
    ax.plot(100 * history.strain_yy, history.ymax_force_y, **style)


if MPI.COMM_WORLD.rank == 0:
    figure = plt.figure(figsize=(11, 6.8), layout="constrained")
    upper, lower = figure.subfigures(2, 1)
    axes = upper.subplots(1, 3, sharey=True)
    inset = axes[0].inset_axes((0.62, 0.3, 0.34, 0.26))
    for ax, model in zip([*axes, inset], [*models, "gurtin_i"], strict=True):
        plot_force(ax, ("micro_hard", np.inf), color="0.6", linewidth=5, label="Micro-hard")
        plot_force(ax, ("micro_free", 0), color="0.85", linewidth=5, label="Micro-free")
        for resistance, shade in zip(resistances, np.linspace(0.8, 0, len(resistances)), strict=True):
            plot_force(ax, (model, resistance), color=plt.cm.plasma(shade), label=label(resistance))
    for ax, letter, title in zip(axes, "abc", models.values(), strict=True):
        ax.set(title=f"({letter}) {title}", xlabel="Displacement (µm)")
    last = results["micro_free", 0].history.iloc[-1]
    inset.set(xlim=100 * last.strain_yy + np.array([-1, 0]), ylim=last.ymax_force_y * np.array([0.98, 1.04]))
    inset.tick_params(labelsize=8)
    axes[0].set_ylabel("Force (N)")
    axes[0].legend(frameon=False)

    panels = [(0.1, "dissipation"), (1e10, "dissipation"), (1e10, "slip_rate_a_1")]
    bars = {"dissipation": "Dissipated energy (µJ/µm²)", "slip_rate_a_1": r"Slip rate $\dot\gamma^1$ (1/s)"}
    for ax, letter, (resistance, field) in zip(lower.subplots(1, 3), "def", panels, strict=True):
        results["gurtin_i", resistance].plot_boundaries(field, ax=ax)
        ax.set_title(f"({letter}) Gurtin I, {label(resistance)}")
        lower.axes[-1].set_ylabel(bars[field])

    figure.savefig(f"{out}_bounds.png", dpi=100 if QUICK else 300)
    ends.to_csv(f"{out}.csv")
    print(ends.to_string(float_format="{:.6g}".format))
    print(f"Force on the single crystal:\n{aligned.to_string(float_format='{:.8g}'.format)}")
