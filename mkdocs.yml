site_name: sixdma
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, toc.integrate, content.code.copy, search.highlight]
extra_css: [site.css]
hooks:
  - scripts/site_hooks.py
markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 2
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
            heading_level: 2
            merge_init_into_class: true
            separate_signature: true
            docstring_section_style: list
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_root_toc_entry: false
            show_source: false
nav:
  - Starting: [index.md, tutorial.md, glossary.md]
  - How-to:
      - rl.md
      - network.md
      - trainers.md
      - benchmark.md
      - scenarios.md
      - files.md
      - other-hardware.md
      - extending.md
      - others.md
      - upgrading.md
      - development.md
  - Results: [leaderboard.md, moving.md, survey.md, agents.md, free-poses.md, polarisation.md, paper.md, speed.md]
  - Reference:
      - model.md
      - environments.md
      - methods.md
      - api.md
      - api-agents.md
      - api-comparing.md
      - api-scoring.md
      - api-physics.md
