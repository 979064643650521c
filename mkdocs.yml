site_name: cachenet
site_description: Size, fill and route cache networks, with a proof of how close the plan is to the best possible.
use_directory_urls: false # so that the site also opens from disk

theme:
  name: material
  font: false # no request leaves the site
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

exclude_docs: |
  generate.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorials:
      - For a capacity planner: tutorials/capacity-planning.md
      - For an operator: tutorials/operator.md
      - For a researcher: tutorials/researcher.md
  - Guides:
      - Importing: import.md
      - Logs: logs.md
      - A planner's sheets: sheets.md
      - Designing a network: design.md
      - Planning: planning.md
      - Backtests, replans and failures: operating.md
      - Running on nginx: nginx.md
      - Miss-ratio curves: curves.md
      - Simulation: simulation.md
      - Reports, comparisons and sweeps: studies.md
      - Large scenarios and clusters: scale.md
      - From Python: python.md
  - Background:
      - The model: model.md
      - The certified planner: method.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
  - Papers:
      - Elastic caches: elastic.md
      - Links with capacities: capacitated.md
      - A congested back end: hybrid.md
      - Sharing caches: partition.md
      - Self-optimizing caches: consensus.md
  - Reference:
      - Commands: commands.md
      - API: api.md
      - Formats: formats.md
      - Glossary: glossary.md
