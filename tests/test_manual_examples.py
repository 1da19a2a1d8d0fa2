"""The manual's code runs, and its lists of names are whole."""

import ast
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import gbfenics as gb
from gbfenics.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def run_python(page, folder, cheaper=None):
    script, code = folder / "script.py", "\n".join(blocks(page, "python"))
    for setting, other in (cheaper or {}).items():
        assert setting in code
        code = code.replace(setting, other)
    script.write_text(code, encoding="utf-8")
    return runpy.run_path(str(script))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")


def test_the_readme_script_finds_fine_grains_stronger_and_draws_them(tmp_path):
    run_python("README.md", tmp_path, {"cells_per_grain=3": "cells_per_grain=1", "steps=8": "steps=1"})
    coarse, fine = (gb.load_result(f"out/{size}um").history.stress_yy.iloc[-1] for size in (50, 10))
    assert 2 * 15 < coarse < fine / 1.2
    assert plt.imread("copper.png").std() > 0.05


def test_the_readme_commands_end_in_a_report():
    for line in blocks("README.md", "sh")[1].splitlines():
        arguments = shlex.split(line.partition("gbfenics ")[2])
        assert main(arguments + ["--set=mesh.cells_per_grain=2"] * (arguments[0] == "run")) == 0
    assert "<img" in Path("out/copper/report.html").read_text(encoding="utf-8")


def test_the_api_examples_find_the_harder_boundary_stiffer(tmp_path):
    assert run_python("docs/python-api.md", tmp_path)["moduli"].shape == (12, 12)
    soft, hard = (gb.load_result(f"out/resistance_{value}").history.strain_yy.iloc[-1] for value in (0.1, 10))
    assert 0 < hard < soft


def test_the_periodic_example_has_its_means(tmp_path):
    last = run_python("docs/periodic.md", tmp_path)["history"].iloc[-1]
    assert (last.strain_xx, last.stress_yy) == pytest.approx((0.004, -10), rel=1e-4)


def test_the_case_file_examples_make_one_valid_case():
    Path("case.toml").write_text("\n".join(blocks("docs/case-file.md", "toml")), encoding="utf-8")
    assert isinstance(gb.load_case("case.toml"), gb.Simulation)


def test_every_public_name_is_in_the_manual():
    listed = set(re.findall(r"(?:`|:: gbfenics\.(?:crystal\.)?)(\w+)", text("docs/python-api.md")))
    assert {*gb.__all__, *gb.crystal.__all__} - listed == set()
    assert all(getattr(gb, name) is not None for name in gb.__all__)


def test_the_quoted_messages_are_in_the_source():
    trees = (ast.parse(text(path)) for path in (ROOT / "src").rglob("*.py"))
    source = "\n".join(str(n.value) for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Constant))
    tables = re.findall(r"^\| (?:Message|Note) .*?\n\n", text("docs/troubleshooting.md"), re.M | re.DOTALL)
    quoted = re.findall(r"`(.*?)`", "".join(re.findall(r"^\|(.*?)\|", "".join(tables), re.MULTILINE)))
    assert len(quoted) > 30
    assert [words for words in quoted if words not in source] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r'(?:\]\(|src=")(?!http)([^)" ]+)', text(page)):
        path, _, anchor = target.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], target
