site_name: sixdma
theme:
  name: readthedocs
hooks:
  - scripts/site_hooks.py
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents]
          options:
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
            show_bases: false
            show_root_toc_entry: false
            show_source: false
nav:
  - index.md
  - tutorial.md
  - model.md
  - scenarios.md
  - extending.md
  - environments.md
  - rl.md
  - trainers.md
  - methods.md
  - free-poses.md
  - tracking.md
  - agents.md
  - benchmark.md
  - leaderboard.md
  - paper.md
  - speed.md
  - api.md
  - development.md
