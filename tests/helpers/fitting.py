"""The fit that the tests of calibration share."""

TRUE = {"material.flow.resistance": 2e-5, "grain_boundary.resistance": 4e-6}
FIT = """case = "case.toml"

[parameters]
"material.flow.resistance" = { start = 2.1e-5, min = 1e-6, max = 1e-3 }
grain_boundary.resistance = { start = 3e-6, min = 0, max = 1e-3 }

[[experiment]]
data = "fine.csv"
x = "strain_yy"
y = "stress_yy"

[[experiment]]
data = "coarse.csv"
x = "time"
y = "stress_yy"
set = { mesh.scale = 4 }
"""


def edit(path, *pairs):
    text = path.read_text(encoding="utf-8")
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    path.write_text(text, encoding="utf-8")
    return path
