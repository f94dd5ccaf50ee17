format: jb-book
root: book/index
options:
  numbered: 3
chapters:
  - file: book/tiny
  - file: book/awkward
  - file: book/methods
  - file: book/tiny_appendix
