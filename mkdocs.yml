# `make docs` builds this into site/. docs/tools/hooks.py gives the site the repository's layout.
site_name: geodrift
site_description: Learn the forces in a noisy system from a time series
use_directory_urls: false # so that the site opens from the disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # nothing is fetched from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [docs/site.css]
hooks: [docs/tools/hooks.py]

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [docs/tools/field_comments.py]
            heading_level: 2
            inherited_members: true
            members_order: source
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            show_bases: false
            show_attribute_values: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list

nav:
  - geodrift: README.md
  - Tutorial: docs/tutorial.md
  - Which tool when: docs/which-tool.md
  - How to:
      - Fit noisy data: docs/how-to/noisy-data.md
      - Fit a population: docs/how-to/populations.md
      - Fit your own equations: docs/how-to/equations.md
      - Recover a hidden variable: docs/how-to/hidden-variable.md
      - Find a tipping time: docs/how-to/tipping-times.md
  - Your data:
      - Limits and warnings: docs/own-data.md
      - Files: docs/files.md
      - Answers: docs/answers.md
      - Measurement error: docs/measurement-error.md
      - Counts, limits and means: docs/readings.md
      - Varying noise: docs/varying-noise.md
      - Logarithms and angles: docs/logs-and-angles.md
      - Written equations: docs/equations.md
      - Inputs, seasons and inertia: docs/inputs.md
  - Method:
      - The model and its words: docs/model.md
      - The guided estimator: docs/guided.md
      - Accuracy: docs/accuracy.md
      - Performance: docs/performance.md
  - The paper:
      - Findings: docs/findings.md
      - Its method: docs/method.md
      - The study: docs/study.md
      - Configuration: config/README.md
      - On a cluster: docs/cluster.md
  - Reference:
      - Commands: docs/reference/commands.md
      - Python: docs/api.md
      - Functions: docs/reference/functions.md
      - Fit: docs/reference/fit.md
      - Results: docs/reference/results.md
      - Other public modules: docs/reference/modules.md
      - The saved fit: docs/file-format.md
  - Project:
      - Changelog: CHANGELOG.md
      - Contributing: CONTRIBUTING.md
      - Map of the code: docs/code-map.md
