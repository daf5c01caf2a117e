"""Sphinx settings for the book, which `snakemake book` gathers and builds.

The workflow adds what it takes to read Markdown as JupyterLab does.
"""

project = html_title = "bathtub"
author = "the bathtub developers"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]
exclude_patterns = ["figures/*.md"]

nb_execution_mode = "off"
nb_render_markdown_format = "myst"
nb_merge_streams = True
myst_heading_anchors = 3
myst_heading_slug_func = "dialect.anchor"  # a link names a section as in JupyterLab

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True

html_theme = "sphinx_book_theme"
html_show_copyright = False
html_theme_options = {
    "home_page_in_toc": True,
    "use_fullscreen_button": False,
    "navbar_persistent": [],
}
html_static_path = html_css_files = ["book.css"]
html_context = {"default_mode": "light"}
default_role = "literal"
