# %% [markdown]
# # Hall and Petch from physical constants
#
# Can a model that has seen only coarse grains predict fine ones? For copper, nickel and aluminium we fit
# the coarser half of a measured series, and predict the stress at 0.2 % plastic strain of the finer half.
#
# | Model | Fitted |
# |---|---|
# | A forest of dislocations, among them the necessary ones | The friction $S_0$ |
# | The same | $S_0$ and Taylor's factor $\alpha$ |
# | A quadratic defect energy, and no hardening | The resistance $S$ and the radius $R$ |
# | The line $\sigma_0 + k / \sqrt{d}$ | $\sigma_0$ and $k$ |
#
# The specimen is a periodic cell of 27 cubic grains whose boundaries stop all slip. Each metal has its own
# elasticity and Burgers length, and all share the forest's other constants.
#
# The points are tensile tests (references 78, 96 and 111) in the compilation by Z. C. Cordero, B. E. Knight
# and C. A. Schuh, *International Materials Reviews* 61 (2016) 495, as tabulated in the repository
# vijindal/fdp-ml on GitHub. Of each metal's series with six points or more and no grain under 1 µm, they
# are the one with the widest range of sizes.
# Units are MPa, µm and s.
# Set the environment variable `GBFENICS_QUICK=1` for one fit to copper, as a toy sheet.

# %%
import os
from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from mpi4py import MPI
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

import gbfenics as gb

QUICK = os.environ.get("GBFENICS_QUICK") == "1"
LAYOUT, CELLS, STEPS, SIZE_RATIO = ((2, 2), 2, 3, 15) if QUICK else ((3, 3, 3), 2, 4, 2.5)
MEASURED = {
    "copper": ([87, 82, 34, 33, 20, 20, 8, 8, 6, 6], [37, 39, 43, 47, 46, 52, 61, 65, 70, 74]),
    "nickel": ([463, 360, 302, 95, 43, 35], [50, 54, 56, 66, 84, 96]),
    "aluminium": (
        [441, 250, 186, 123, 82, 41, 35, 16, 14, 12, 8.4, 7.6, 5.1, 4.1, 3.1, 2],
        [18, 17, 18, 17, 18, 23, 19, 25, 22, 25, 26, 29, 30, 40, 37, 48],
    ),
}


# With a forest, the stress of coarser grains is interpolated towards that of boundless ones, in which the
# necessary dislocations count for nothing. That saves runs.
COARSEST, BOUNDLESS = 100, 1e6


def forest(size, friction, taylor_factor):
    weight = 1e-9 if size == BOUNDLESS else 1
    hardening = gb.DislocationDensity(0.03, taylor_factor, storage=13, recovery=8, gnd_weight=weight)
    return friction, 0.05, hardening, "material.hardening.taylor_factor"


def defect_energy(size, resistance, radius):
    return resistance, radius, None, "material.defect_energy.cutoff_radius"


# %% [markdown]
# `gb.fit` would solve every measured size in every trial. But the stress is smooth in the grain size and
# nearly linear in the fitted values. So we solve a few sizes with their sensitivities, fit on that table,
# and solve again at the values found until the table hardly has to move.


# %%
@cache
def yield_stress(name, size, laws, values):
    """At 0.2 % plastic strain, followed by its derivatives by the two values."""
    resistance, radius, hardening, second_key = laws(size, *values)
    metal = gb.metal(
        name,
        units={"length": "µm", "stress": "MPa"},
        flow=gb.PowerLaw(resistance, reference_rate=1e-3, rate_sensitivity=0.05),
        defect_energy=gb.EdgeScrewEnergy(radius),
        hardening=hardening,
    )
    orientations = gb.random_orientations(int(np.prod(LAYOUT)), seed=1)
    simulation = gb.Simulation(
        gb.box(size * LAYOUT[0], LAYOUT, CELLS, orientations=orientations),
        metal,
        gb.MicroHard(),
        gb.periodic(strain={"xx": 0.003}, duration=3, steps=STEPS),
        solver=gb.Solver(petsc_options={"elastic_pc_type": "cholesky"}),
        output=gb.Output(fields_every=0, checkpoint_every=0),
    )
    keys = ["material.flow.resistance", second_key]
    result = simulation.run("out/hall_petch", overwrite=True, quiet=True, sensitivities=keys)
    strain, stress = result.history.strain_xx.to_numpy()[1:], result.history.stress_xx.to_numpy()[1:]
    slopes = result.sensitivities.pivot(index="step", columns="parameter", values="stress_xx")
    shear, poisson = metal.elasticity.isotropic_average()
    young = 2 * shear * (1 + poisson)
    curves = CubicSpline(strain - stress / young, np.column_stack([stress, slopes.loc[1:, keys]]))
    # A higher stress also leaves less of a step's strain plastic.
    moved = 1 + curves(0.002, nu=1)[0] / young
    return curves(0.002) * [1, moved, moved]


def fitted(name, laws, start, count):
    """Fits the first `count` values to the coarser half. Returns them, and the stress by grain size."""
    sizes, stresses = np.array(MEASURED[name])
    coarse, gaps = slice(len(sizes) // 2), np.log(sizes[0] / sizes[-1]) / np.log(SIZE_RATIO)
    solved = np.geomspace(sizes[-1], sizes[0], 1 + int(np.ceil(gaps)))
    if laws is forest:
        solved = np.unique(np.where(solved > COARSEST, BOUNDLESS, solved))

    def predicted(table, change, wanted):
        moved = table[:, 0] + table[:, 1 : 1 + count] @ change
        return CubicSpline(-(solved**-0.7), moved)(-(wanted**-0.7))

    def misfit(change, table):
        return predicted(table, change, sizes[coarse]) - stresses[coarse]

    values = np.array(start)
    for _ in range(6):
        table = np.array([yield_stress(name, size, laws, tuple(values)) for size in solved])
        bounds = -0.7 * values[:count], 3 * values[:count]
        change = least_squares(misfit, np.zeros(count), bounds=bounds, args=(table,)).x
        values[:count] += change
        if (np.abs(table[:, 1 : 1 + count]) @ np.abs(change) < 0.15 * table[:, 0]).all():
            return values[:count], partial(predicted, table, change)
    raise RuntimeError(f"the fit of {name} did not settle")


def models_of(name):
    sizes, stresses = (np.array(column[: len(column) // 2]) for column in MEASURED[name])
    models = {"Forest: S₀": fitted(name, forest, (stresses[0] / 4, 0.35), count=1)}
    if not QUICK:
        models["Forest: S₀, α"] = fitted(name, forest, (stresses[0] / 4, 0.35), count=2)
        models["Defect energy: S, R"] = fitted(name, defect_energy, (stresses[0] / 2.5, 1.0), count=2)
    slope, base = np.polyfit(sizes**-0.5, stresses, 1)
    models["Hall–Petch line: σ₀, k"] = np.array([base, slope]), lambda wanted: base + slope / np.sqrt(wanted)
    return models


# %%
names = ["copper"] if QUICK else list(MEASURED)
figure, axes = plt.subplots(ncols=len(names), figsize=(10.5, 4), layout="constrained", squeeze=False)
rows = []
for name, ax in zip(names, axes[0], strict=True):
    sizes, stresses = np.array(MEASURED[name])
    half, along = len(sizes) // 2, np.geomspace(sizes[-1], sizes[0])
    ax.plot(sizes[:half] ** -0.5, stresses[:half], "ko", label="Measured, and fitted")
    ax.plot(sizes[half:] ** -0.5, stresses[half:], "ko", fillstyle="none", label="Measured, and predicted")
    for (label, (values, model)), style in zip(models_of(name).items(), ("-", "-.", "--", ":"), strict=False):
        ax.plot(along**-0.5, model(along), style, label=label)
        misfits = [np.sqrt(np.mean(part**2)) for part in np.split(model(sizes) - stresses, [half])]
        rows.append([name, label, values.round(3), *misfits])
    ax.set(title=name.capitalize(), xlabel=r"$d^{-1/2}$ (µm$^{-1/2}$)", ylim=(0, 1.5 * stresses.max()))
axes[0, 0].set_ylabel("Stress at 0.2 % plastic strain (MPa)")
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
errors = pd.DataFrame(rows, columns=["metal", "model", "values", "fitted", "predicted"])

if MPI.COMM_WORLD.rank == 0:
    figure.savefig("out/hall_petch.png", dpi=100 if QUICK else 300)
    print("Root mean square errors in MPa:", errors.round(2).to_string(index=False), sep="\n")
