title: QND measurement tomography
author: the qnd-lib contributors
copyright: "2026"
only_build_toc_files: true
execute:
  execute_notebooks: "off" # papermill has run them already
parse:
  myst_enable_extensions: [amsmath, dollarmath, colon_fence, deflist]
sphinx:
  extra_extensions:
    - qnd_lib.compendium.guard
    - sphinx-mathjax-offline # otherwise the maths comes from the network
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - qnd_lib.compendium.docstrings
  recursive_update: true
  config:
    html_context: {default_mode: light}
    html_theme_options:
      navbar_persistent: [] # otherwise there are two search boxes
      use_fullscreen_button: false
    myst_heading_anchors: 3
    nb_render_markdown_format: myst # computed prose holds maths and tables
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    default_role: literal
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_use_ivar: true
    napoleon_use_param: false # keeps together parameters that share a description
    add_module_names: false
    toc_object_entries_show_parents: hide
