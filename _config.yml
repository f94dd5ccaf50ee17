title: Adaptive clinical trials, simulated
author: The trialkit developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*"]

# trialkit runs its own chapters through papermill. These settings are for any other notebook.
execute:
  raise_on_error: true
  timeout: -1

sphinx:
  extra_extensions: [trialkit.publish.extension]
  config:
    language: en_GB
    trialkit_pages_at_once: 2 # Set to 1 to halve the memory that a build needs.
