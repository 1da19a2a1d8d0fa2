# %% [markdown]
# # Your own boundary law
#
# Gurtin I resists only the part of the jump in plastic distortion, $[H] = \sum \gamma_B s_B \otimes m_B -
# \sum \gamma_A s_A \otimes m_A$, that is tangential to the boundary. Slip on planes parallel to the boundary
# escapes it. What if the normal part counts too, with a weight $w$?
#
# $$M = [H] - (1 - w) \, [H] n \otimes n, \qquad
# \bar\varphi = \frac{\bar S v_0}{\bar m + 1} \left(\frac{|\dot M|}{v_0}\right)^{\bar m + 1}.$$
#
# A law returns its measure $M$ in UFL. It inherits $\bar S$, $v_0$ and $\bar m$, and the solver derives the
# residual and the tangent. Wrapping $w$ in `point.constant` lets it change without a new compilation.

# %%
import os
from dataclasses import dataclass

import matplotlib.pyplot as plt
import pandas as pd
import ufl
from mpi4py import MPI

import gbfenics as gb


@dataclass(frozen=True, kw_only=True)
class DistortionJump(gb.BoundaryLaw):
    """The jump in plastic distortion dissipates, with its normal part weighted."""

    normal_weight: float

    def measure(self, point):
        jump = point.b.plastic_distortion - point.a.plastic_distortion
        normal_part = ufl.outer(jump * point.normal, point.normal)
        return jump - point.constant(1 - self.normal_weight) * normal_part


# %% [markdown]
# We shear a bicrystal with one slip system in each grain: at 20° to the boundary in the lower grain A, and
# turned by a further $\theta$ in the upper grain B. Two limits check the law. With $w = 0$ it is Gurtin I.
# With $w = 1$ and $\theta$ = 90°, $|M|^2 = \gamma_A^2 + \gamma_B^2$, which is Gurtin II when $\bar m = 1$.
#
# Units are N, µm and s. Set the environment variable `GBFENICS_QUICK=1` for a coarse mesh and one angle.

# %%
QUICK = os.environ.get("GBFENICS_QUICK") == "1"
cells_per_grain = (4, 10, 2) if QUICK else (10, 10, 2)
angles = [90] if QUICK else list(range(0, 91, 10))

lattice = gb.Lattice(directions=[[1, 0, 0]], normals=[[0, 1, 0]])
material = gb.Material(lattice, gb.Isotropic(0.105, 0.054), gb.PowerLaw(1e-2), gb.EdgeScrewEnergy(20))
load = gb.simple_shear(
    direction="x", normal="y", strain=0.1, duration=1, steps=10, micro_hard=["ymin", "ymax"]
)
lines = [gb.Line("a", (25, 0, 25), (25, 25, 25), 41), gb.Line("b", (25, 25.00001, 25), (25, 50, 25), 41)]
output = gb.Output(lines=lines, fields_every=0, checkpoint_every=0)
# The problem is small and linear, so one factorisation serves every step.
solver = gb.Solver(discretisation="textbook", dissipation_quadrature="gauss", linear_solver="direct")

laws = {"Gurtin I": gb.GurtinI(0.1), "Gurtin II": gb.GurtinII(0.1)}
laws |= {f"w = {weight}": DistortionJump(0.1, normal_weight=weight) for weight in (0, 0.3, 1)}
dissipation, profiles = pd.DataFrame(index=pd.Index(angles, name="angle_deg")), {}
for angle in angles:
    orientations = gb.euler_orientations(euler_deg=[[20, 0, 0], [20 + angle, 0, 0]])
    grains = gb.bicrystal(50, cells_per_grain, orientations=orientations)
    for name, law in laws.items():
        simulation = gb.Simulation(grains, material, law, load, solver=solver, output=output)
        result = simulation.run(f"out/own_boundary_law/{name} at {angle}", overwrite=True, quiet=True)
        dissipation.loc[angle, name] = result.history.boundary_dissipation.iloc[-1]
        profiles[name, angle] = pd.concat([result.line("a"), result.line("b")])

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
for name, colour in zip(laws, ["0.8", "0.55", "C0", "C2", "C3"], strict=True):
    style = {"color": colour, "linewidth": 4 if name.startswith("Gurtin") else 1.3}
    left.plot(profiles[name, 90].slip_1, profiles[name, 90].y, **style)
    right.plot(dissipation[name], label=name, marker="o", markersize=3, **style)
left.set(title="(a) Centre line at θ = 90°", xlabel="Slip γ", ylabel="y (µm)", ylim=(0, 50))
right.set(
    title="(b) Dissipated on the boundary", xlabel="Misorientation θ (°)", ylabel="Energy (µJ)", xticks=angles
)
figure.legend(loc="outside right center", frameon=False)

if MPI.COMM_WORLD.rank == 0:
    figure.savefig("out/own_boundary_law.png", dpi=100 if QUICK else 300)
    dissipation.to_csv("out/own_boundary_law.csv")
    print(dissipation.to_string())
