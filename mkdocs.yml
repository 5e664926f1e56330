# The manual as a site. `make docs` builds it into site/, which also works from disk and fetches nothing from other hosts.
# Its search box needs a server: `mkdocs serve`.
site_name: railmarket
site_description: Simulate how train operators and an infrastructure provider negotiate a timetable.
use_directory_urls: false
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/train
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer]

extra_css: [site.css]

# Only what plain Markdown readers also understand.
markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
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
            docstring_style: google
            filters: ["!^_"]
            inherited_members: true
            preload_modules: [agents, market, scenarios]
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            heading_level: 3

nav:
  - Start:
      - Overview: index.md
      - Installing: install.md
      - "Tutorial: three trains": tutorial.md
  - Concepts:
      - The market: concepts/market.md
      - Protocols: concepts/protocols.md
      - Policies: concepts/policies.md
      - Operators: concepts/operators.md
      - Passengers and fares: concepts/passengers.md
      - Station layouts: concepts/stations.md
      - Glossary: glossary.md
  - How to:
      - Which rule?: how-to/which-rule.md
      - What does an entrant do?: how-to/entrant.md
      - How much room?: how-to/capacity.md
      - How punctual?: how-to/punctuality.md
      - Use your own timetable: how-to/own-timetable.md
      - Make other markets: how-to/other-markets.md
      - Use the workbench: how-to/workbench.md
      - Make reports and figures: how-to/reports.md
  - Reference:
      - The scenario file: reference/scenario.md
      - Commands: reference/commands.md
      - Python: reference/python.md
      - Results and indices: reference/results.md
      - The workbench's routes: reference/routes.md
      - Plug-ins: reference/plugins.md
      - Limits on input: reference/limits.md
  - About:
      - Sources and assumptions: sources.md
      - Performance: performance.md
      - Contributing: contributing.md
