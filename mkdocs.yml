# Build the manual with `mkdocs build --strict`, after `pip install ".[docs]"`. It needs neither PETSc nor DOLFINx.
site_name: pmsrom
site_description: Structure-preserving reduction of large marginally stable linear models
site_dir: build/manual
# Links then name files, so the site also works without a server.
use_directory_urls: false
strict: true
hooks: [scripts/manual.py]
watch: [README.md, pmsrom]
extra_css: [manual.css]

nav:
  - Home: index.md
  - Getting started: [install.md, tutorial.md, bracket.md, choosing.md, report.md]
  - Using it: [structures.md, preserving.md, fenicsx.md, petsc.md, files.md, nodes.md, command.md]
  - Methods and results: [method.md, spectrum.md, catalogue.md, paper.md, benchmarks.md]
  - Reference:
      - reference/index.md
      - reference/pmsrom.md
      - reference/results.md
      - reference/fenicsx.md
      - reference/io.md
      - reference/plot.md
      - reference/projection.md
      - reference/examples.md
  - Contributing: [architecture.md]

validation:
  nav: { omitted_files: warn, not_found: warn, absolute_links: warn }
  links: { not_found: warn, anchors: warn, absolute_links: warn, unrecognized_links: warn }

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, toc.follow]

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            docstring_style: google
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            filters: public
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
            line_length: 80
