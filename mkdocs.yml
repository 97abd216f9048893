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
            filters: ["!^_", "!^(remarks|with_concerns)$"]  # those two are internal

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
      - A 10 Gb/s driver: examples/cml/README.md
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
      - screening.md
      - fitting.md
      - database.md
      - upgrading.md
  - Varactors and capacitors:
      - "mosvar: a MOSVAR card": methods/mosvar.md
      - "varactor: a subcircuit": methods/varactor.md
      - "moscap: oxide and traps": methods/moscap.md
      - "leakage: tunnelling": methods/leakage.md
      - "cgg: the gate stack": methods/cgg.md
      - "accumulation: distortion": methods/accumulation.md
      - "bsim3-cv: one C-V curve": methods/bsim3-cv.md
  - Transistors:
      - "dc: figures of merit": methods/dc.md
      - "length: ΔL and mobility": methods/length.md
      - "level3: a SPICE card": methods/level3.md
      - "bsim4, bsim3: a BSIM card": methods/bsim.md
      - "twoport: fT and fMAX": methods/twoport.md
      - "rf: the small-signal circuit": methods/rf.md
      - "rf-scaling: an RF model": methods/rf-scaling.md
  - Python:
      - notebook.md
      - api.md
      - reference.md
  - The project:
      - performance.md
      - architecture.md
      - contributing.md
