"""Pole figures and inverse pole figures: densities on the sphere, in stereographic projection."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike

from gbfenics.arrays import Floats
from gbfenics.crystal.orientations import turns_about_z
from gbfenics.crystal.symmetry import SYMMETRIES
from gbfenics.errors import InputError, finite_array, require_choice, require_number
from gbfenics.viewing.inverse_pole_figure import KEYS
from gbfenics.viewing.texture.orientations import Texture, unit_vector

# Poles are gathered in squares of an equal-area map, this many across, so that a large mesh costs no more.
BINS = 120
PIXELS = 100
LEAST_SPREAD_DEG, MOST_SPREAD_DEG = 2, 45


def density(poles: Floats, weights: Floats, at: Floats, spread_deg: float) -> Floats:
    """In multiples of a uniform one, for unit vectors whose sign does not count.

    `poles` has a row of equivalent vectors for each weight. Each is spread by a von Mises-Fisher kernel,
    which falls to half its height at `spread_deg`.
    """
    require_number("spread_deg", spread_deg)
    if not LEAST_SPREAD_DEG <= spread_deg <= MOST_SPREAD_DEG:
        raise InputError(f"spread_deg: found {spread_deg}; give {LEAST_SPREAD_DEG} to {MOST_SPREAD_DEG}")
    sums = np.zeros((3, BINS**2))
    for vectors in poles.transpose(1, 0, 2):
        upper = vectors * np.copysign(1, vectors[:, 2:])
        squares = ((1 + upper[:, :2] / np.sqrt(1 + upper[:, 2:])) / 2 * BINS).astype(int).clip(0, BINS - 1)
        sums += [np.bincount(squares @ [BINS, 1], weights * part, BINS**2) for part in upper.T]
    masses = np.linalg.norm(sums, axis=0)
    centres, masses = sums[:, masses > 0] / masses[masses > 0], masses[masses > 0] / masses.sum()
    sharpness = np.log(2) / (1 - np.cos(np.radians(spread_deg)))
    found = []
    for part in np.array_split(at, 1 + len(at) // 200):
        cosines = part @ centres
        # The floor spares the processor slow denormal numbers.
        kernel = sum(np.exp((sharpness * (sign * cosines - 1)).clip(min=-60)) for sign in (1, -1))
        found.append(kernel @ masses)
    return np.concatenate(found) * sharpness / -np.expm1(-2 * sharpness)


def pole_figure(
    ax: Axes,
    texture: Texture,
    pole: ArrayLike | None,
    centre: str,
    c_over_a: float | None,
    spread_deg: float,
    limits: Sequence[float] | None,
) -> None:
    require_choice("centre", centre, tuple("xyz"))
    crystal = texture.crystal if c_over_a is None else replace(texture.crystal, c_over_a=c_over_a)
    indices, order = crystal.indices(pole), np.roll(np.arange(3), 2 - "xyz".index(centre))
    poles = (crystal.normals(indices) @ texture.matrices.mT)[..., order]
    _draw_disc(ax, poles, texture.weights, spread_deg, limits, ["xyz"[k] for k in order])
    joint = "" if all(index in range(-9, 10) for index in indices) else r"\;"
    written = joint.join(rf"\overline{{{-index:g}}}" if index < 0 else f"{abs(index):g}" for index in indices)
    ax.set_title(rf"$\{{{written}\}}$ poles" + f"\n{texture.title}", fontsize="medium")


def inverse_pole_figure(
    ax: Axes, texture: Texture, direction: str | ArrayLike, spread_deg: float, limits: Sequence[float] | None
) -> None:
    vector = unit_vector("direction", direction)
    name = (
        direction
        if isinstance(direction, str)
        else f"({', '.join(f'{x:g}' for x in np.ravel(direction).astype(float))})"
    )
    crystal = texture.crystal
    # The standard triangles have a along x.
    turns = turns_about_z([30 * (crystal.x_axis == "a*")]) @ SYMMETRIES[crystal.symmetry]
    poles = np.einsum("gij,nj->ngi", turns, vector @ texture.matrices)
    if key := KEYS.get(crystal.symmetry):
        _draw(ax, poles, texture.weights, spread_deg, limits, key.outline)
        key.name_corners(ax)
    else:
        _draw_disc(ax, poles, texture.weights, spread_deg, limits, ["[100]", "[010]"])
    ax.set_title(f"Crystal direction along {name}\n{texture.title}", fontsize="medium")


def _draw_disc(
    ax: Axes,
    poles: Floats,
    weights: Floats,
    spread_deg: float,
    limits: Sequence[float] | None,
    names: list[str],
) -> None:
    _draw(ax, poles, weights, spread_deg, limits, turns_about_z(np.arange(0, 360, 2))[:, :2, 0])
    ax.plot(0, 0, "k+", markeredgewidth=0.6)
    ax.text(1.04, 0, names[0], ha="left", va="center")
    ax.text(0, 1.04, names[1], ha="center", va="bottom")


def _draw(
    ax: Axes,
    poles: Floats,
    weights: Floats,
    spread_deg: float,
    limits: Sequence[float] | None,
    outline: Floats,
) -> None:
    if limits is not None and np.diff(finite_array("limits", limits, (2,)))[0] <= 0:
        raise InputError(f"limits: {limits!r} do not rise; give (low, high)")
    low, high = outline.min(axis=0), outline.max(axis=0)
    x, y = np.meshgrid(*np.linspace(low, high, PIXELS + 1).T)
    at = np.stack([2 * x, 2 * y, 1 - x**2 - y**2], axis=-1) / (1 + x**2 + y**2)[..., None]
    values = density(poles, weights, at.reshape(-1, 3), spread_deg).reshape(x.shape)
    least, most = (0, max(values.max(), 2)) if limits is None else limits
    # A pixel's middle lies on its direction.
    half = (high - low) / PIXELS / 2
    left, right, bottom, top = np.column_stack([low - half, high + half]).ravel()
    image = ax.imshow(
        values, "YlGnBu", vmin=least, vmax=most, origin="lower", extent=(left, right, bottom, top),
        interpolation="bicubic",
    )  # fmt: skip
    image.set_clip_path(ax.add_patch(Polygon(outline, fill=False, linewidth=0.8)))
    margin = 0.09 * (high - low).max()
    ax.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    ax.set_axis_off()
    extend = ("neither", "min", "max", "both")[(values.min() < least) + 2 * (values.max() > most)]
    ax.figure.colorbar(image, ax=ax, shrink=0.8, extend=extend, label="multiples of a random texture")
