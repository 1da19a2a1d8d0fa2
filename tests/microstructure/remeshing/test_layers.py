"""Layers and refinement keep every volume and surface, and invert no cell."""

from dataclasses import replace

import numpy as np
import pytest

import gbfenics as gb
from gbfenics.microstructure.faces import find_face
from gbfenics.microstructure.remeshing.layers import add_layers
from gbfenics.microstructure.remeshing.refinement import refine
from gbfenics.microstructure.remeshing.topology import Sides, corner_volumes
from verification.problems import distorted


def noise(shape, cell_type=None):
    """Checkerboards, saddles and specks."""
    return gb.voxels(np.random.default_rng(0).integers(1, 4, shape), size=100, cell_type=cell_type)


def barrel(cell_type):
    """Its outer faces are curved."""
    block = gb.box(100, (2, 2, 2), 2, cell_type=cell_type)
    x = block.points - 50
    return replace(block, points=x * (1 - 0.2 * (x[:, [1, 2, 0]] / 50) ** 2 * [1, 0, 1]))


def slivers():
    block = gb.box(100, (2, 2, 2), 2, cell_type="tetrahedron")
    return replace(block, points=np.where(block.points == 25, 49.99, block.points))


MESHES = {
    **{kind: lambda k=kind: gb.box(100, (2, 3, 2), 1, cell_type=k) for kind in ("hexahedron", "tetrahedron")},
    **{kind: lambda k=kind: gb.box(100, (3, 2), 1, cell_type=k) for kind in ("quadrilateral", "triangle")},
    "voronoi": lambda: gb.voronoi([100] * 3, 8, cell_size=40, seed=2),
    "plane voronoi": lambda: gb.voronoi([100] * 2, 12, cell_size=20, seed=2),
    "inclined": lambda: gb.bicrystal([100] * 3, 2, inclination_deg=35),
    "noisy voxels": lambda: noise((6, 6, 6)),
    "noisy pixels": lambda: noise((9, 9)),
    "noisy tetrahedra": lambda: noise((4, 4, 4), "tetrahedron"),
    "curved hexahedra": lambda: barrel("hexahedron"),
    "curved tetrahedra": lambda: barrel("tetrahedron"),
    "distorted": lambda: distorted(gb.box(100, (2, 2, 2), 2, cell_type="tetrahedron"), 6),
    "slivers": slivers,
}


def measures(mesh):
    """Grain volumes from the cells' unsigned ones, so that a fold would show; then the areas of surfaces."""
    sides = Sides(mesh)
    areas = sides.inward_areas(np.arange(len(sides.cells)))
    x = mesh.points[mesh.cells]
    if mesh.cell_type == "hexahedron":
        x = np.stack([x[:, np.arange(8) ^ k] for k in range(8)])
        # Each corner moved to its Gauss point; the rule is exact for a trilinear cell.
        near, bits = (1 + 3**-0.5) / 2, np.array([k.bit_count() for k in range(8)])
        x = np.einsum("k,kcni->cni", near ** (3 - bits) * (1 - near) ** bits, x)
        jacobians = corner_volumes(x) * 3**1.5
    else:
        jacobians = corner_volumes(x)
    volumes = np.bincount(mesh.cell_grains, np.abs(jacobians).mean(axis=1))
    sizes = np.linalg.norm(areas, axis=1)
    pairs = (sides.grains * 100 + sides.grains[sides.opposite])[sides.between_grains]
    return np.concatenate(
        [volumes, np.bincount(pairs, sizes[sides.between_grains]), [sizes[sides.is_outer].sum()]]
    )


@pytest.mark.parametrize("depths", [[0.5, 2], [10, 30, 90]], ids=["thin", "deeper than the cells"])
@pytest.mark.parametrize("lined", ["boundaries", "a face"])
@pytest.mark.parametrize("name", MESHES)
def test_layers_keep_the_polycrystal(name, lined, depths):
    mesh = MESHES[name]()
    sides, top = Sides(mesh), find_face(mesh, "ymax")
    walls = sides.between_grains if lined == "boundaries" else np.isin(sides.facets, top.facet_numbers)
    descent = add_layers(sides, walls, depths, [top])
    new = descent.microstructure
    assert len(new.cells) > len(mesh.cells)
    assert measures(new) == pytest.approx(measures(mesh), rel=1e-9)
    jacobians = corner_volumes(new.points[new.cells])
    assert (jacobians / jacobians.mean(axis=1, keepdims=True)).min() > -1e-8
    assert np.array_equal(descent.face(top).vertices, find_face(new, "ymax").vertices)


def test_layers_have_the_depths_that_were_asked_for():
    mesh = gb.box(100, (2, 2, 2), 2)
    sides = Sides(mesh)
    points = add_layers(sides, sides.between_grains, [0.5, 2]).microstructure.points
    assert np.unique(points.round(9)).tolist() == [0, 25, 48, 49.5, 50, 50.5, 52, 75, 100]


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
def test_a_part_of_a_face_keeps_its_area(cell_type):
    mesh = gb.bicrystal([100] * 3, 4, inclination_deg=20, cell_type=cell_type)
    x, _, z = mesh.points.T
    mesh = replace(mesh, node_sets={"pad": np.flatnonzero((z == 0) & (x <= 50))})
    sides, pad = Sides(mesh), find_face(mesh, "pad")
    descent = add_layers(sides, sides.between_grains, [1, 4], [pad])
    areas = Sides(descent.microstructure).inward_areas(descent.face(pad).facet_numbers)
    assert areas.sum(axis=0) == pytest.approx([0, 0, 5000], abs=1e-8)


@pytest.mark.parametrize("parts", [2, 3])
@pytest.mark.parametrize("name", ["voronoi", "plane voronoi", "inclined", "noisy pixels"])
def test_refinement_keeps_the_polycrystal_and_its_faces(name, parts):
    mesh = MESHES[name]()
    descent = refine(Sides(mesh), parts)
    new = descent.microstructure
    assert len(new.cells) == len(mesh.cells) * parts**mesh.dimension
    assert np.array_equal(new.points[: len(mesh.points)], mesh.points)
    assert measures(new) == pytest.approx(measures(mesh), rel=1e-9)
    edge, expected = (find_face(m, "xmin") & find_face(m, "ymax") for m in (mesh, new))
    assert np.array_equal(descent.face(edge).vertices, expected.vertices)
    assert np.array_equal(descent.face(find_face(mesh, "xmin")).facets, find_face(new, "xmin").facets)
