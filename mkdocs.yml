site_name: pl_fermijm
site_description: Fermionic observables by joint measurement, for PennyLane
strict: true
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # The reader's own fonts, so that the site loads nothing from the network.
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              warn_missing_types: false
            extensions: [docs/docstring_markup.py]
            filters: ["!^_"]
            heading_level: 3
            members: false
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Guide:
      - guide/first-vqe.md
      - guide/hamiltonians.md
      - guide/noise.md
      - guide/hardware.md
      - guide/rdms.md
      - guide/gradients.md
      - guide/native-gates.md
      - guide/pennylane.md
  - Reference:
      - reference/api.md
      - reference/limits.md
      - reference/glossary.md
      - reference/simulator.md
      - reference/fcidump.md
      - reference/formats.md
      - reference/journal.md
  - Background:
      - background/schemes.md
      - background/minimize.md
      - background/tailoring.md
      - background/pauli-settings.md
      - background/large-molecules.md
      - background/mitigation.md
      - background/conventions.md
      - background/theory.md
      - architecture.md
  - Benchmarks:
      - Overview: benchmarks/index.md
      - benchmarks/vqe.md
      - benchmarks/shots.md
      - benchmarks/gradients.md
      - benchmarks/large-molecules.md
      - benchmarks/gates.md
      - benchmarks/noise.md
      - benchmarks/error-bars.md
      - benchmarks/speed.md
      - benchmarks/randomised.md
