"""Sphinx's settings for the site."""

project = "fomcore"
extensions = ["myst_nb", "sphinx_copybutton", "fomcore.reproduce.site.extension"]
exclude_patterns = ["copied"]
templates_path = ["templates"]
smartquotes = False  # they would change the quoted names of options, such as "auto"

# papermill has executed the notebooks.
nb_execution_mode = "off"
nb_merge_streams = True
myst_enable_extensions = ["dollarmath"]
# Links are passed on as they are written, and checked in the finished pages.
myst_all_links_external = True
suppress_warnings = ["myst.header"]  # the references are small headings, right under the title

default_role = "code"
add_module_names = False
toc_object_entries_show_parents = "hide"
copybutton_prompt_text = r">>> |\.\.\. |\$ "
copybutton_prompt_is_regexp = True

html_theme = "furo"
html_title = "fomcore"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["fomcore.css"]
html_copy_source = False
html_use_index = False
html_show_copyright = False
html_show_sphinx = False
html_show_search_summary = False  # it would fetch the pages, which a browser forbids from a folder
pygments_style = "default"
html_theme_options = {
    "top_of_page_buttons": [],
    "light_css_variables": {
        "color-brand-primary": "#12324a",
        "color-brand-content": "#0a5c96",
        "color-brand-visited": "#0a5c96",
        "color-content-foreground": "#1c1c1c",
        "color-api-name": "#12324a",
        "color-api-pre-name": "#12324a",
        "color-problematic": "#12324a",
    },
}
