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
      toc_depth: 3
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
  - Start: [index.md, tutorial.md, glossary.md, upgrading.md]
  - Train an agent: [environments.md, rl.md, reinforce.md, training.md, gpu.md, network.md, trainers.md, blind.md]
  - Compare and publish: [benchmark.md, leaderboard.md, methods.md]
  - Change the physics: [model.md, scenarios.md, files.md, other-hardware.md, others.md, survey.md, free-poses.md, extending.md]
  - Read the findings: [moving.md, paper.md, speed.md]
  - Reference: [api.md, development.md]
