"""DREAM.3D files of scans: voxels that differ within a grain, merged twins, and files in use."""

import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gbfenics.crystal import misorientation_deg
from gbfenics.errors import InputError
from gbfenics.microstructure.readers import read_microstructure
from helpers.samples import FEATURES, bunge, dream3d, noted, write

ANGLES = np.array([[0, 0, 0], [359.9, 20, 30], [200, 100, 50], [70, 5, 300]])
EXPECTED = np.array([bunge(*row) for row in ANGLES[1:]])
IDS = np.repeat([1, 2, 3], 8).reshape(2, 3, 4)


def scan(path, turns, structures=(999, 1, 0), **arrays):
    """Each voxel has the orientation of its grain, turned by a rotation vector in the crystal's axes."""
    exact = Rotation.from_matrix(EXPECTED[IDS.ravel() - 1])
    angles = (exact * Rotation.from_rotvec(turns, degrees=True)).as_euler("ZXZ") % (2 * np.pi)
    dream3d(path, 7, IDS, EulerAngles=angles.reshape(2, 3, 4, 3).transpose(2, 1, 0, 3), **arrays)
    with h5py.File(path, "a") as file:
        file["DataContainers/Volume/Ensembles/CrystalStructures"] = np.array(structures)[:, None]
    return path


def opposite_turns():
    return np.repeat(np.random.default_rng(1).normal(size=(12, 3)), 2, axis=0) * np.tile([[1], [-1]], (12, 1))


def test_grains_take_the_mean_of_their_voxels(tmp_path):
    path = scan(tmp_path / "a.dream3d", opposite_turns(), AxisEulerAngles=np.ones((4, 3)))
    grains = read_microstructure(path)
    np.testing.assert_allclose(grains.orientations, EXPECTED, atol=1e-12)
    assert noted(grains, "mean orientation") and noted(grains, "not used: Features/AxisEulerAngles")
    with pytest.raises(InputError, match="grain's shape"):
        read_microstructure(path, orientation_array="AxisEulerAngles")


def test_symmetric_equivalents_count_as_one(tmp_path):
    turns = np.zeros((24, 3))
    turns[[2, 3, 10, 11], 2] = 91, 89, 61, 59
    grains = read_microstructure(scan(tmp_path / "a.dream3d", turns))
    np.testing.assert_allclose(grains.orientations, EXPECTED, atol=1e-12)
    with pytest.raises(InputError, match=r"grain 1 lie .* symmetry is not known"):
        read_microstructure(scan(tmp_path / "a.dream3d", turns, structures=(999, 999, 999)))


def test_unindexed_voxels_do_not_count(tmp_path):
    turns, phases = np.zeros((24, 3)), np.array([0, 1, 2, 1])[IDS]
    turns[0], phases[0, 0, 0] = 20, 0
    path = scan(tmp_path / "a.dream3d", turns, Phases=phases.T[..., None])
    assert misorientation_deg(read_microstructure(path).orientations, EXPECTED, "none").max() < 1e-9


def test_a_grain_of_two_crystals_is_refused(tmp_path):
    turns = np.zeros((24, 3))
    turns[:4] = 60 / np.sqrt(3)
    with pytest.raises(InputError, match="grain 1 lie 30° from their mean"):
        read_microstructure(scan(tmp_path / "a.dream3d", turns))


def with_parents(path, parents, angles=None):
    parents = np.array(parents)
    angles = np.radians(ANGLES) if angles is None else angles
    dream3d(path, ParentIds=parents[FEATURES.T][..., None], EulerAngles=angles)
    with h5py.File(path, "a") as file:
        file["DataStructure/Volume/Features/ParentIds"] = parents[:, None]
    return path


def test_feature_arrays_are_not_looked_up_by_parent(tmp_path):
    grains = read_microstructure(with_parents(tmp_path / "a.dream3d", [0, 2, 3, 1]), grain_array="ParentIds")
    np.testing.assert_allclose(grains.orientations, EXPECTED[[2, 0, 1]], atol=1e-12)
    assert grains.phases.tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    "angles", [np.radians(ANGLES), np.radians(ANGLES)[FEATURES.T]], ids=["features", "voxels"]
)
def test_merged_twins_need_orientations_of_their_own(tmp_path, angles):
    path = with_parents(tmp_path / "a.dream3d", [0, 2, 1, 2], angles)
    np.testing.assert_allclose(read_microstructure(path).orientations, EXPECTED, atol=1e-12)
    with pytest.raises(InputError, match=r'joins features .* give grain_array = "FeatureIds"'):
        read_microstructure(path, grain_array="ParentIds")
    table = write(tmp_path, "a.txt", "phi1 Phi phi2\n10 20 30\n40 50 60\n")
    assert read_microstructure(path, grain_array="ParentIds", orientations=table).phases.tolist() == [2, 1]


def test_arrays_of_the_parents_are_read(tmp_path):
    with h5py.File(path := with_parents(tmp_path / "a.dream3d", [0, 2, 1, 2]), "a") as file:
        file["DataStructure/Volume/Parents/AvgEulerAngles"] = np.radians(ANGLES[[0, 3, 2]])
    grains = read_microstructure(path, grain_array="ParentIds")
    np.testing.assert_allclose(grains.orientations, EXPECTED[[2, 1]], atol=1e-12)
    np.testing.assert_allclose(read_microstructure(path).orientations, EXPECTED, atol=1e-12)


@pytest.mark.parametrize("locking", [None, False, True])
@pytest.mark.parametrize("mode", ["r", "a"])
def test_a_file_that_the_user_has_open(tmp_path, mode, locking):
    with h5py.File(path := dream3d(tmp_path / "a.dream3d"), mode, locking=locking) as file:
        ids = file["DataStructure/Volume/Cells/FeatureIds"]
        if mode == "a":
            ids[...] = 2
        assert read_microstructure(path).grain_ids.tolist() == np.unique(ids[()]).tolist()
