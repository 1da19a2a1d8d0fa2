"""Makes the pictures in this folder from what the demos and the benchmarks left in ./out."""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import gbfenics as gb

FIGURES = [
    "interaction_moduli",
    "misorientation",
    "boundary_orientation",
    "polycrystal_bounds",
    "hall_petch",
    "bauschinger",
    "own_boundary_law",
    "ebsd_map",
    "rolling_texture",
    "own_hardening_law",
    "ratcheting",
    "wire_torsion",
    "bicrystal_pillars",
    "convergence",
    "peers",
]


def shrink(name: str, width: int) -> None:
    """A palette makes the file several times smaller."""
    picture = Image.open(f"out/{name}.png").convert("RGB")
    picture.thumbnail((width, width), Image.Resampling.LANCZOS)
    picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    picture.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


figure, ax = plt.subplots(figsize=(5, 4), layout="constrained")
gb.load_result("out/polycrystal/gurtin_ii_0.1").plot_field("accumulated_slip", ax=ax)
ax.set_title("")
figure.savefig("out/polycrystal.png", dpi=300)

shrink("polycrystal", 750)
for name in FIGURES:
    shrink(name, 1300)
