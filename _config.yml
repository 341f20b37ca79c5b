title: "Thresholds"
author: The Thresholds contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, _runs, ".*", "**/.*", docs, lib, tests, benchmarks]

# `mathbio build` executes the chapters itself, since Jupyter Book's cache does not notice a
# change in the library. Plain `jupyter-book build .` publishes the stored outputs.
execute:
  execute_notebooks: "off"

parse:
  # Not linkify: a user's text must stay text.
  myst_enable_extensions: [colon_fence, dollarmath]

html:
  home_page_in_navbar: true

sphinx:
  config:
    # Jupyter Book's own list, less the extensions that refer to other hosts.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_multitoc_numbering
      - sphinx_design
      - sphinx_book_theme
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - mathbio.publish.pages
      - mathbio.publish.search
    autodoc_default_options: {members: true, member-order: bysource}
    autodoc_typehints: none
    default_role: code
    add_module_names: false
    napoleon_attr_annotations: false
    napoleon_use_ivar: true
    toc_object_entries_show_parents: hide
    html_static_path: [book/_static]
    html_css_files: [book.css, explorer.css]
    html_js_files: [code.js, explorer.js, math.js, anchors.js]
    template_bridge: mathbio.publish.theme.Templates
    html_title: Thresholds
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    nb_merge_streams: true
