"""Sphinx settings for `scripts/docs`. The Markdown pages stay as GitHub reads them."""

from pathlib import Path

from docutils.utils import new_document
from myst_parser.sphinx_ import Parser
from pygments.lexers import TextLexer
from sphinx.util.docutils import SphinxDirective

import napari_tonescale

ROOT = Path(__file__).parents[1]

project = "napari-tonescale"
version = release = napari_tonescale.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]

html_theme = "furo"
html_title = f"{project} {version}"
html_show_copyright = False

myst_heading_anchors = 4
smartquotes = False

default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_post_init"}
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
autodoc_typehints = "none"  # The docstrings give the types.
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True


class RootPage(SphinxDirective):
    """A Markdown page of the repository's root, with its links made relative to this folder."""

    required_arguments = 1

    def run(self):
        path = ROOT / self.arguments[0]
        self.env.note_dependency(path)
        text = path.read_text(encoding="utf-8")
        for old, new in [
            ("docs/", ""),
            ("CONTRIBUTING.md", "contributing.rst"),
            ("LICENSE", "../LICENSE"),
        ]:
            text = text.replace(f"]({old}", f"]({new}")
        page = new_document(str(path), self.state.document.settings)
        Parser().parse(text, page)
        return page.children


def adapt_page(app, name, source):
    source[0] = source[0].replace("](../CONTRIBUTING.md", "](contributing.rst")


def find_in_other_module(app, env, node, content):
    """Docstrings name public things without their module."""
    if node.get("refdomain") != "py":
        return None
    for module in ("napari_tonescale", "napari_tonescale.stack.steps"):
        target = f"{module}.{node['reftarget']}"
        if link := env.domains["py"].resolve_xref(
            env, node["refdoc"], app.builder, "obj", target, node, content
        ):
            return link
    return None


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.add_directive("root-page", RootPage)
    app.connect("source-read", adapt_page)
    app.connect("missing-reference", find_in_other_module)
