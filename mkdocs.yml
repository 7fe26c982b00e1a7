# `make docs` builds the site. It first gathers the pages in build/pages: see docs/site.
# Material's upkeep ends in May 2027. Its successor, Zensical 0.1, builds this file too, but its search does not start
# from disk with our iframe-worker.js.
site_name: apmode
site_description: Multi-objective optimisation that finds the best trade-offs in few evaluations
docs_dir: build/pages
site_dir: build/site
strict: true

nav:
  - Home: index.md
  - Start here:
      - A Python model: guide.md
      - A simulator: simulators.md
      - A lab: lab.md
      - A comparison: studies.md
      - Gallery: gallery.md
  - Setting up:
      - problems.md
      - knowledge.md
      - programs.md
      - files.md
  - Running:
      - projects.md
      - clusters.md
  - Results:
      - decisions.md
      - explaining.md
  - Methods and evidence:
      - ap-mode-plus.md
      - benchmarks.md
      - method.md
  - Reference:
      - Overview: reference.md
      - api.md
      - store.md
      - changelog.md
      - architecture.md

not_in_nav: |
  /gallery/
  /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The site fetches nothing from other hosts.
  icon:
    logo: material/chart-scatter-plot
  palette:
    primary: blue grey
    accent: deep orange
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

extra_css: [assets/manual.css]
extra:
  polyfills: [assets/iframe-worker.js] # The offline plugin would otherwise fetch one.

markdown_extensions:
  - attr_list
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)' # "knee" finds result.knee().
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_section_style: list
            extensions: [docs/site/doctests.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
