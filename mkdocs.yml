site_name: meshsweep
strict: true

nav:
  - Overview: index.md
  - Start:
      - tutorial.md
      - tutorial-own-code.md
  - Tasks:
      - symptoms.md
      - judging.md
      - verify.md
      - own-code.md
      - manufactured.md
      - axes-and-samples.md
      - work-and-iterations.md
      - studies.md
      - extending.md
      - clusters.md
  - Reference:
      - configuration.md
      - equations.md
      - input.md
      - findings.md
      - methods.md
      - run-folder.md
      - api.md
      - performance.md
  - For contributors:
      - architecture.md

exclude_docs: |
  /make_images.py
  __pycache__/

# In a strict build, each of these warnings is an error.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The theme's fonts would come from another host.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections

plugins:
  - search:
      # Also split at signs of code, so that `max_iterations` finds `solver.max_iterations=9`.
      separator: '[\s\-,:=()\[\]{}"/]+|\.(?!\d)'
  - offline

extra_css:
  - assets/wide.css

extra:
  # Unless a script here has "iframe-worker" in its name, `offline` loads one from another host.
  polyfills:
    - assets/iframe-worker.js

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences:
      relaxed_headers: true # As on GitHub, a fence may have any words after its language.
  - toc:
      permalink: true
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
