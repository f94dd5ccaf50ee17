// The look of the PDF. printable.py writes calls of the tk- functions.

#let accent = rgb("#005A8E")
#let muted = luma(90)
#let line-width = 166mm
#let text-height = 247mm
#let in-book = state("in-book", false)

#let tk-document(title: "", author: "", version: "", is-book: true, body) = {
  set document(title: title, author: author, date: none)
  set text(font: "Libertinus Serif", size: 10.5pt, lang: "en", region: "gb")
  set smartquote(enabled: false)
  set par(justify: true, leading: 0.62em, spacing: 0.95em)
  set page(paper: "a4", margin: (x: 22mm, y: 25mm))
  show link: set text(fill: accent)
  show heading: set text(fill: accent, hyphenate: false)
  show heading: set par(justify: false)
  show heading: set block(above: 1.6em, below: 0.8em, sticky: true)
  show heading.where(level: 1): set text(size: 20pt)
  show heading.where(level: 2): set text(size: 14pt)
  show heading.where(level: 3): set text(size: 11.5pt)
  show heading.where(level: 1): it => if is-book { pagebreak(weak: true) + it + v(0.5em) }
  show raw.where(block: true): it => block(
    width: 100%, fill: luma(246), inset: 7pt, radius: 2pt, par(justify: false, text(size: 8pt, it.text)),
  )
  show outline: set par(justify: false)
  show outline.entry.where(level: 1): it => block(above: 1.1em, strong(it))

  if is-book {
    page({
      set par(justify: false)
      v(28%)
      text(size: 30pt, weight: "bold", fill: accent, hyphenate: false, title)
      line(length: 100%, stroke: 1pt + accent)
      text(size: 14pt, author)
      v(1fr)
      text(fill: muted)[Made with trialkit #version]
    })
  }
  set page(numbering: "1", header: context {
    let chapters = query(heading.where(level: 1)).filter(it => it.location().page() <= here().page())
    if chapters.len() > 0 and chapters.last().location().page() < here().page() {
      align(right, text(size: 9pt, fill: muted, chapters.last().body))
    }
  })
  if is-book {
    block(below: 1.2em, text(size: 20pt, weight: "bold", fill: accent)[Contents])
    outline(title: none, depth: 2, indent: 1.2em)
  } else {
    block(par(justify: false, text(size: 22pt, weight: "bold", fill: accent, hyphenate: false, title)))
    text(fill: muted)[Made with trialkit #version]
  }
  in-book.update(is-book)
  body
}

#let tk-contents() = context if not in-book.get() {
  block(above: 1.4em, text(size: 12pt, weight: "bold", fill: accent)[Contents])
  text(size: 9.5pt, outline(title: none, target: heading.where(level: 2), indent: 0pt))
  v(1em)
}

// The opening page shrinks a little if that keeps it to one page.
#let tk-opening(body) = {
  block(height: 0pt, below: 0pt)
  context {
    let room = 297mm - 25mm - here().position().y - 8mm
    let widened(factor) = block(width: line-width / factor, body)
    let factor = (1, 0.97, 0.94, 0.91, 0.88, 0.85).find(it => measure(widened(it)).height * it <= room)
    if factor in (none, 1) { body } else { block(scale(factor * 100%, reflow: true, widened(factor))) }
  }
  pagebreak(weak: true)
}

#let shrunk(body, factor) = scale(calc.min(factor, 1) * 100%, reflow: true, body)

// A chart's 12-pixel labels print at 8.6 points, unless it has to shrink to fit.
#let tk-image(path, alt) = box(layout(room => {
  let size = measure(image(path))
  let factor = calc.min(0.72, room.width / size.width, 0.8 * text-height / size.height)
  image(path, alt: alt, width: size.width * factor)
}))

// A figure with a `key` may float to the top of the next page. pdf.py finds which must, from the marks left here.
#let floating = json("floating.json")
#let tk-figure(key: none, body) = {
  let mark = if key != none { context [#metadata((..key, here().page()))<figure-mark>] }
  let whole(mark) = block(width: 100%, breakable: false, above: 1.3em, below: 1.5em, align(center, mark + body))
  // The space below is all that parts two paragraphs once the figure has floated from between them.
  if key != none { block(width: 100%, height: 0pt, above: 0pt, below: 0.95em, mark) }
  if key in floating { place(top, float: true, clearance: 1.8em, whole(none)) } else { whole(mark) }
}

#let tk-caption(above: false, body) = block(
  width: 100%, sticky: above, above: 0.7em, below: 0.7em, align(left, text(size: 9.5pt, body)),
)

#let tk-table-block(body) = context {
  let is-long = measure(body, width: line-width).height > 0.3 * text-height
  block(width: 100%, breakable: is-long, above: 1.4em, below: 1.5em, body)
}

// Every column gets room for its longest word, in smaller type if need be.
// What is left goes first to the cells that would wrap, then to the headings.
#let tk-table(columns, has-header, ..cells) = layout(room => {
  set par(justify: false, leading: 0.45em)
  set text(size: 9pt, hyphenate: false, number-width: "tabular")
  context {
    let width(words) = measure(strong(words)).width.pt() + 9.5
    let widths = columns.map(column => calc.max(..column.words.map(width)))
    let factor = calc.min(1, room.width.pt() / widths.sum())
    for part in ("cell", "heading") {
      let spare = calc.max(0, room.width.pt() - widths.sum())
      let wanted = columns.zip(widths).map(((column, has)) => calc.clamp(width(column.at(part)) - has, 0, 400))
      let share = calc.min(1, spare / calc.max(wanted.sum(), 0.01))
      widths = widths.zip(wanted).map(((has, more)) => has + share * more)
    }
    let count = if has-header { columns.len() } else { 0 }
    let rule = table.hline(stroke: 0.7pt)
    set text(size: 9pt * factor)
    align(center, table(
      columns: widths.map(each => each * factor * 1pt),
      align: (x, y) => columns.at(x).align + if y == 0 and has-header { bottom } else { top },
      inset: (x: 4.5pt * factor, y: 3.6pt),
      stroke: none,
      fill: (_, y) => if y > 0 and calc.even(y) { luma(246) },
      table.header(rule, ..cells.pos().slice(0, count).map(strong), table.hline(stroke: 0.4pt)),
      ..cells.pos().slice(count),
      rule,
    ))
  }
})

#let tk-equation(number, body) = layout(room => {
  let space = room.width - if number == "" { 0pt } else { 50pt }
  let natural = measure(body).width
  block(width: 100%, breakable: false, above: 1.1em, below: 1.1em, {
    align(center, if natural > space { shrunk(box(width: natural, body), space / natural) } else { body })
    place(right + horizon, number)
  })
})

#let tk-box(warning: false, body) = context block(
  width: 100%,
  inset: 9pt,
  breakable: measure(body, width: line-width).height > 0.3 * text-height,
  fill: if warning { rgb("#FDF3E1") } else { rgb("#F1F6FA") },
  stroke: (left: 2.5pt + if warning { rgb("#B86E00") } else { accent }),
  body,
)

#let tk-box-title(body) = block(sticky: true, strong(body))

// pandoc writes these names for a rule.
#let horizontalrule = line(length: 100%, stroke: 0.4pt + muted)
#let divider() = horizontalrule
