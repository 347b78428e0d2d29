"""Sphinx settings. The build needs no network."""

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
html_theme_options = {"navbar_align": "left", "secondary_sidebar_items": ["page-toc"]}
