"""Sphinx's settings; `make docs` builds the manual."""

import xcherry

project = "xcherry"
release = xcherry.__version__
html_theme = "furo"
html_show_copyright = False

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "code"
smartquotes = False  # quoted words in docstrings are values to type

autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "inherited-members": True,
    "exclude-members": "layout, of, name",  # for the package's own use
}
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
