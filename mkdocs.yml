site_name: acopf_lasserre
site_description: Globally optimal AC power flow, with a proof
strict: true
use_directory_urls: false  # so that the built site also opens from disk

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guide: guide.md
  - Inputs: inputs.md
  - Model: model.md
  - Studies: studies.md
  - Discrete decisions: discrete.md
  - Certificates: certificates.md
  - Compare: compare.md
  - Extending: extending.md
  - Method: method.md
  - Benchmarks: benchmarks.md
  - Formats: formats.md
  - API: api.md
  - Development: development.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the default fonts come from the network
  features: [content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
