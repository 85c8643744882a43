site_name: tgfd-spark
site_description: Finds the errors in a changing graph that no single snapshot shows.
strict: true
use_directory_urls: false # so that the built manual also opens from a disk
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the manual loads nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            filters: ["!^_"]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Tasks:
      - ingest.md
      - rules.md
      - cookbook.md
      - discovery.md
      - importing.md
      - reasoning.md
      - results.md
      - cleaning.md
      - nightly.md
      - running.md
      - python.md
      - notebooks.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - reference/rules.md
      - reference/graph.md
      - reference/sources.md
      - reference/mapping.md
      - reference/results.md
      - reference/suspects.md
      - reference/discovery.md
      - reference/proofs.md
      - reference/importing.md
      - reference/nightly.md
      - reference/engines.md
      - glossary.md
  - Background:
      - architecture.md
      - paper.md
      - performance.md
      - accuracy.md
