from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util.inspect import TypeAliasForwardRef
from sphinx.util.nodes import make_refnode

import metaheur

project = "metaheur"
release = metaheur.__version__
copyright = "2026 The metaheur developers"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_type_aliases = {
    name: name for name in ("ArrayLike", "BoundsLike", "Bools", "Floats", "Ints", "Seed", "Workers")
}
# Inside a union, Sphinx prints an alias by its repr.
TypeAliasForwardRef.__repr__ = lambda alias: alias.name
python_use_unqualified_type_names = True
copybutton_exclude = ".gp, .go"

html_theme = "furo"
html_title = f"metaheur {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["tables.css"]


def as_mathml(display):
    """Browsers draw MathML themselves, so the pages load nothing from elsewhere."""

    def visit(translator, node):
        mathml = convert(node.astext(), display=display)
        translator.body.append(f"<p>{mathml}</p>" if display == "block" else mathml)
        raise nodes.SkipNode

    return visit, None


def link_by_last_name(app, env, node, content):
    """Annotations name a class by the private module that defines it. Link to its public name."""
    if node["refdomain"] == "py":
        name = node["reftarget"].rpartition(".")[2]
        for public, entry in env.domains["py"].objects.items():
            if public.endswith(f".{name}") and entry.objtype == "class" and not entry.aliased:
                return make_refnode(
                    app.builder, node["refdoc"], entry.docname, entry.node_id, content
                )
    return None


def setup(app):
    app.add_html_math_renderer("mathml", as_mathml("inline"), as_mathml("block"))
    app.connect("missing-reference", link_by_last_name)
