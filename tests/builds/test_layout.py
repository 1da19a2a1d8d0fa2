from collections import Counter
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "src"
MOST_MODULES = 15


def test_no_folder_is_crowded():
    modules = (path for path in SOURCE.rglob("*.py") if path.name != "__init__.py")
    counts = Counter(path.parent.relative_to(SOURCE).as_posix() for path in modules)
    assert "gbfenics/fem" in counts
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}
