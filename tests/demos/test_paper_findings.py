"""The findings of Gottschalk et al., on the quick sizes of demos 1 to 4; see docs/paper.md.

The pinned forces come from a separate NumPy and SciPy implementation, except where a test says otherwise.
"""

import numpy as np
import pytest
from pytest import approx


class TestInteractionModuli:
    @pytest.fixture(scope="class")
    @staticmethod
    def demo(run_demo):
        return run_demo("1_interaction_moduli.py", "interaction_moduli.png")

    def test_gurtin_and_van_beers_share_the_planar_closed_form(self, demo):
        b, g = np.meshgrid(np.radians(demo.angles), np.radians(demo.angles))
        for name in ("Gurtin", "van Beers"):
            assert demo.moduli["planar"][name] == approx(np.cos(b) * np.sin(g) * np.sin(g - b), abs=1e-12)

    def test_they_differ_in_3d_where_only_gurtin_stays_within_one(self, demo):
        maps = demo.moduli["3D"]
        assert np.abs(maps["Difference"]).max() == approx(2 * np.sqrt(2) / 3, rel=1e-3)
        assert np.abs(maps["Gurtin"]).max() <= 1 + 1e-12
        assert maps["van Beers"].max() > 1.9

    def test_two_system_example(self, demo):
        assert demo.double_moduli == approx(np.array([[0.5, 0], [1, 0.5]]), abs=1e-12)
        assert demo.pairing.tolist() == [[1, 0], [1, 1]]

    def test_double_slip_can_leave_no_burgers_tensor(self, demo):
        assert np.abs(demo.slips).min() > 0.1
        assert demo.chain[-1] == approx(0, abs=1e-12)


class TestMisorientation:
    @pytest.fixture(scope="class")
    @staticmethod
    def demo(run_demo):
        return run_demo("2_misorientation.py", "misorientation.png")

    @pytest.mark.parametrize(
        ("model", "force"),
        [("Gurtin I, S̄ = 10", 3.010801641), ("Gurtin II, S̄ = 0.1", 3.045225714), ("Micro-hard", 3.086504183)],
    )
    def test_force(self, demo, model, force):
        assert demo.summary.force[model, 30] == approx(force, rel=1e-5)

    def test_only_grain_b_has_a_modulus(self, demo):
        assert demo.moduli["AA"] == approx(0, abs=1e-12)
        assert demo.moduli["AB"] == approx(0, abs=1e-12)
        assert demo.moduli["BB"] == approx(np.sin(np.radians(demo.sweep)) ** 2, abs=1e-12)

    def test_in_grain_a_gurtin_i_is_near_micro_free_and_gurtin_ii_near_micro_hard(self, demo):
        first, second = (demo.summary.loc[f"Gurtin {n}, S̄ = 0.1", 30] for n in ("I", "II"))
        assert first.from_free < min(0.01, first.from_hard / 3)
        assert second.from_hard < min(0.03, second.from_free / 3)

    @pytest.mark.parametrize("model", ["Gurtin I", "Gurtin II"])
    def test_a_higher_resistance_lets_less_through(self, demo, model):
        slip = demo.summary.boundary_slip_b.xs(30, level="angle_deg").abs()
        assert 10 * slip[f"{model}, S̄ = 10"] < slip[f"{model}, S̄ = 0.1"] < slip["Micro-free"]

    def test_the_modified_model_is_gurtin_i_in_single_slip(self, demo):
        assert demo.modified_gap < 1e-9


class TestBoundaryOrientation:
    @pytest.fixture(scope="class")
    @staticmethod
    def demo(run_demo):
        return run_demo("3_boundary_orientation.py", "boundary_orientation.png")

    def test_layer_share_is_unchanged(self, demo):
        """Pinned from this code."""
        assert demo.summary.layer_share["Gurtin II", 50, 10] == approx(0.207699, rel=1e-4)

    def test_at_ten_degrees_only_grain_a_has_a_modulus(self, demo):
        expected = {"AA": np.sin(np.radians(15)) ** 2, "AB": 0, "BB": 0}
        assert demo.moduli.loc[10].to_dict() == approx(expected, abs=1e-12)

    @pytest.mark.parametrize("size", [50, 100])
    def test_gurtin_i_is_near_micro_free_and_gurtin_ii_near_micro_hard(self, demo, size):
        first, second = (demo.summary.loc[model, size, 10] for model in ("Gurtin I", "Gurtin II"))
        assert first.from_free < min(0.02, first.from_hard / 5)
        assert second.from_hard < second.from_free / 2

    def test_layers_fill_more_of_the_smaller_cube_where_the_boundary_resists(self, demo):
        share = demo.summary.layer_share.xs(10, level="tilt_deg").unstack("size")
        growth = share[50] - share[100]
        assert growth["Micro-hard"] > growth["Gurtin II"] > 0.01
        assert growth["Gurtin II"] > max(growth["Gurtin I"], growth["Micro-free"])


class TestPolycrystal:
    @pytest.fixture(scope="class")
    @staticmethod
    def demo(run_demo):
        return run_demo("4_polycrystal.py", "polycrystal_bounds.png")

    def test_forces(self, demo):
        expected = {
            ("micro_free", 0): 7.051480918,
            ("micro_hard", np.inf): 45.98541615,
            ("gurtin_i", 0.1): 7.081408033,
            ("gurtin_i", 1e10): 7.201500586,
            ("modified", 0.1): 10.85113011,
            ("modified", 1e10): 45.98541613,
            ("gurtin_ii", 0.1): 14.08858694,
            ("gurtin_ii", 1e10): 45.98541615,
        }
        assert demo.ends.ymax_force_y.to_dict() == approx(expected, rel=1e-5)

    @pytest.mark.parametrize("model", ["gurtin_i", "modified", "gurtin_ii"])
    def test_the_force_rises_from_micro_free_with_the_resistance_at_every_step(self, demo, model):
        keys = [("micro_free", 0), *((model, resistance) for resistance in demo.resistances)]
        forces = [demo.results[key].history.ymax_force_y[1:] for key in keys]
        assert (np.diff(forces, axis=0) > 0).all()

    @pytest.mark.parametrize("model", ["modified", "gurtin_ii"])
    def test_these_models_reach_micro_hard(self, demo, model):
        stiff, hard = demo.ends.loc[model, 1e10], demo.ends.loc["micro_hard", np.inf]
        assert stiff.ymax_force_y == approx(hard.ymax_force_y, rel=1e-5)
        assert stiff.boundary_slip_rate < 1e-7

    def test_gurtin_i_goes_on_slipping_without_dissipation(self, demo):
        stiff, free = demo.ends.loc["gurtin_i", 1e10], demo.ends.loc["micro_free", 0]
        assert stiff.ymax_force_y < 1.05 * free.ymax_force_y
        assert stiff.boundary_slip_rate > 0.9 * free.boundary_slip_rate
        assert stiff.boundary_dissipation < 1e-8 * stiff.bulk_dissipation

    def test_aligned_lattices_are_micro_free_only_with_cosine_pairing(self, demo):
        """Here we disagree with the paper."""
        assert demo.aligned["cosine"] == approx(demo.aligned["micro_free"], rel=1e-5)
        assert demo.aligned["modulus"] > 1.05 * demo.aligned["micro_free"]
