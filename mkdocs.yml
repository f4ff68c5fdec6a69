site_name: hbppl
site_description: Hierarchical Bayes for conjoint analysis

# The site loads nothing from outside. It opens from a folder, though its search box needs `mkdocs serve`.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]

hooks: [tools/site_hooks.py]
markdown_extensions:
  - tables
  - toc:
      permalink: true
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Contents: index.md
  - Start:
      - Installing: install.md
      - Tutorial: tutorial.md
      - Which method and which prior: choosing.md
      - Glossary: glossary.md
      - Coming from Sawtooth or bayesm: switching.md
  - Your data:
      - Data: data.md
      - Layouts: layouts.md
      - Attributes: attributes.md
      - Study files: study-files.md
      - Screening: screening.md
  - Your results:
      - Results: results.md
      - Simulator: simulator.md
      - MaxDiff: maxdiff.md
      - Segments: segments.md
      - Report: report.md
      - Export: export.md
  - Methods:
      - Coding: coding.md
      - Models: models.md
      - Your own model: own-model.md
      - Samplers: samplers.md
      - Other methods: estimators.md
      - Large studies: large-studies.md
      - Benchmarks: benchmarks.md
  - Reference:
      - Commands: commands.md
      - Options: options.md
      - Functions: functions.md
      - What is public: api.md
      - Architecture: architecture.md
