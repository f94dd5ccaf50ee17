-- Turns the marks that word.py leaves in the HTML into maths, page breaks and styles.

local LONGEST_UNBROKEN_TABLE = 12

function Span(span)
  if span.attributes.tex then
    return pandoc.Math(span.attributes.mode, span.attributes.tex)
  end
end

function Div(div)
  if div.classes:includes("tk-page-break") then
    return pandoc.RawBlock("openxml", '<w:p><w:pPr><w:pStyle w:val="Gap"/></w:pPr><w:r><w:br w:type="page"/></w:r></w:p>')
  end
end

local function style(row, name)
  for _, cell in ipairs(row.cells) do
    local paragraph = pandoc.Para(pandoc.utils.blocks_to_inlines(cell.contents))
    if #paragraph.content == 0 then -- pandoc would drop it, and the style with it.
      paragraph.content = { pandoc.Str("\u{a0}") }
    end
    cell.contents = { pandoc.Div(paragraph, { ["custom-style"] = name }) }
  end
end

function Table(element)
  for _, row in ipairs(element.head.rows) do
    style(row, "Table Heading")
  end
  for _, body in ipairs(element.bodies) do
    for index, row in ipairs(body.body) do
      local keep = #body.body <= LONGEST_UNBROKEN_TABLE and index < #body.body
      style(row, keep and "Table Text Kept" or "Table Text")
    end
  end
  return { element, pandoc.RawBlock("openxml", '<w:p><w:pPr><w:pStyle w:val="Gap"/></w:pPr></w:p>') }
end
