format: jb-book
root: book/index
options:
  numbered: 3
chapters:
  - file: book/asthma
  - file: book/air_copd
  - file: book/clarity
  - file: book/vaccine
  - file: book/subgroup
  - file: book/pfizer
  - file: book/platform
  - file: book/methods
  - file: book/asthma_appendix
  - file: book/air_copd_appendix
  - file: book/clarity_appendix
  - file: book/vaccine_appendix
  - file: book/subgroup_appendix
  - file: book/pfizer_appendix
  - file: book/platform_appendix
