"""How Sphinx builds the manual. `make docs` runs it, and fails on any warning."""

import re
import sys
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.errors import ConfigError

import gbfenics

project = "gbfenics"
author = "The gbfenics developers"
release = gbfenics.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# The pages keep to the Markdown that a repository's own viewer shows.
myst_enable_extensions = ["dollarmath", "html_image"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
# The notebooks hold their pictures. The tests run them, and `make tutorial` renews them.
nb_execution_mode = "off"
nb_merge_streams = True

default_role = "code"
napoleon_numpy_docstring = False
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
# These keep an entry such as "duration, steps: …" in one piece.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = "gbfenics"
html_show_copyright = False
html_copy_source = False
html_css_files = ["manual.css"]


def find_mathjax() -> Path:
    """One file that draws equations without fonts, so that the site needs no network."""
    for folder in ("lib", "node_modules"):
        if (script := Path(sys.prefix, folder, "mathjax/es5/tex-svg-full.js")).exists():
            return script
    raise ConfigError(
        "MathJax 3 is missing. An environment from conda-forge gets it with `make install`; "
        f"for any other, run: npm install --prefix {sys.prefix} mathjax@3"
    )


mathjax_path = "tex-svg-full.js"
html_static_path = ["manual.css", str(find_mathjax())]


def as_plain_text(app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]) -> None:
    """Docstrings write |x|, a* and prefix_, which reStructuredText would take for markup."""
    for number, line in enumerate(lines):
        parts = re.split(r"(`[^`]*`)", line)
        parts[::2] = [re.sub(r"[|*]|_\b", r"\\\g<0>", part) for part in parts[::2]]
        lines[number] = "".join(parts)
    if what in ("attribute", "property") and lines:
        # Napoleon takes all before the first colon for a type, so this gives it an empty one.
        lines[0] = f": {lines[0]}"


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", as_plain_text, priority=100)
