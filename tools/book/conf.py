"""Sphinx's settings."""

from lassokit import __version__

project = html_title = "Penalised regression"
release = __version__
language = "en"
extensions = ["myst_nb"]
exclude_patterns = ["_as_is"]

nb_execution_mode = "off"  # the stored outputs are shown, and the tests guard them
nb_code_prompt_show = "Show the code of this figure"
nb_code_prompt_hide = "Hide the code"
myst_heading_anchors = 4

mathjax_path = "mathjax/tex-chtml-full.js"
mathjax3_config = {
    "tex": {"packages": {"[-]": ["noundefined", "noerrors"]}},  # so that a mistake is marked as one
    "chtml": {"matchFontHeight": False, "scale": 1.1},
    "options": {"enableMenu": False},  # some of its entries fetch code from another host
}

html_theme = "sphinx_book_theme"
html_theme_options = {
    "use_download_button": False,  # it would offer the page's source, and not the notebook
    "use_fullscreen_button": False,
    "navbar_persistent": [],  # or there is a second search box
    "pygments_light_style": "a11y-high-contrast-light",
    "footer_content_items": ["extra-footer.html"],
    "extra_footer": f"lassokit {__version__}. The text and the code are under the MIT licence.",
}
html_context = {"default_mode": "light"}  # the figures are drawn on white
html_copy_source = False
html_use_index = False
html_static_path = ["static"]
html_css_files = ["book.css"]
html_js_files = [("book.js", {"defer": "defer"})]
