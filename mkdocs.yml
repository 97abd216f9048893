# The manual as a site: `mkdocs serve` shows it, and `mkdocs build` writes it to site/. Neither needs the network.
site_name: mosprobe
site_description: From probe station to model card
strict: true
use_directory_urls: false
hooks: [tools/site.py]
watch: [README.md, CONTRIBUTING.md, mosprobe/api]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the theme's own fonts would be fetched by each reader
  icon:
    logo: material/sine-wave
  features: [navigation.sections, navigation.footer, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: { icon: material/weather-night, name: Dark page }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: { icon: material/weather-sunny, name: Light page }

extra_css: [site.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            filters: ["!^_"]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub makes, so that one link serves in the repository and on the site.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Start here: index.md
  - Worked examples:
      - A varactor, from station to card: first-measurement.md
      - Foundry files to a BSIM card: foundry-to-bsim.md
      - A MOS capacitor: mos-capacitor.md
  - Measuring:
      - station.md
      - recipes.md
      - safety.md
      - instruments.md
      - unconfirmed.md
      - simulator.md
  - Data and results:
      - importing.md
      - commands.md
      - report.md
      - fitting.md
      - database.md
      - upgrading.md
  - Varactors and capacitors:
      - methods/mosvar.md
      - methods/varactor.md
      - methods/moscap.md
      - methods/leakage.md
      - methods/cgg.md
      - methods/accumulation.md
      - methods/bsim3-cv.md
  - Transistors:
      - methods/dc.md
      - methods/length.md
      - methods/level3.md
      - methods/bsim.md
      - methods/twoport.md
      - methods/rf.md
      - methods/rf-scaling.md
  - Python:
      - notebook.md
      - api.md
      - reference.md
  - The project:
      - performance.md
      - architecture.md
      - contributing.md
