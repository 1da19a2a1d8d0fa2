"""The manual's page on results against a real run."""

import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs/results.md").read_text(encoding="utf-8")
PLACEHOLDERS = {"<i>": "[xyz]", "<ij>": "[xyz]{2}", "<k>": r"\d+", "<face>": r"\w+"}
WRITTEN = {
    "summary.json": lambda result: result.summary,
    "history.csv": lambda result: result.history,
    "grains.csv": lambda result: result.grains,
    "boundaries.csv": lambda result: result.boundaries,
    "lines/*.csv": lambda result: result.line("across"),
    "Fields": lambda result: set(result.fields().array_names) - {"step", "time"},
    "Boundary fields": lambda result: set(result.boundary_fields().array_names) - {"step", "time"},
}


@pytest.mark.parametrize("heading", WRITTEN)
def test_it_lists_exactly_the_names_that_are_written(cycle, heading):
    section = PAGE.split(f"### {heading}\n")[1].split("\n#")[0]
    listed = re.findall(r"`(.*?)`", "".join(re.findall(r"^\|(.*?)\|", section, re.MULTILINE)))
    patterns = [re.sub(r"<\w+>", lambda found: PLACEHOLDERS[found[0]], name) for name in listed]
    names = list(WRITTEN[heading](cycle))
    assert [name for name in names if not any(re.fullmatch(p, name) for p in patterns)] == []
    assert [p for p in patterns if not any(re.fullmatch(p, name) for name in names)] == []
