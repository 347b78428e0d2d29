"""Sphinx settings. Neither the build nor the pages need a network."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import skprae

project = "skprae"
release = skprae.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "results"]
templates_path = ["_templates"]
default_role = "literal"
toc_object_entries_show_parents = "hide"

autodoc_typehints = "none"  # The docstrings give types, with shapes.
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "ignore_pattern": r"(^|[\\/])(?!plot_)[^\\/]*$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "remove_config_comments": True,
}

html_theme = "pydata_sphinx_theme"
html_title = f"skprae {release}"
html_show_copyright = False
html_show_sourcelink = False
# Tables and code need the width that a second sidebar would take.
html_theme_options = {"navbar_align": "left", "secondary_sidebar_items": []}
html_math_renderer = "mathml"  # The default, MathJax, is fetched by each reader.


def write_mathml(translator, node):
    block = isinstance(node, nodes.math_block)
    mathml = tex2mathml(node.astext(), as_block=block)
    translator.body.append(f"<p>{mathml}</p>" if block else mathml)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
