-- Turns the marks that printable.py leaves in the HTML into Typst and maths.

local function wrapped(element, raw)
  local before, after = element.attributes.before, element.attributes.after
  if before then
    element.content:insert(1, raw("typst", before))
    element.content:insert(raw("typst", after))
  end
  return element.content
end

function Span(span)
  if span.attributes.tex then
    return pandoc.Math(span.attributes.mode, span.attributes.tex)
  end
  return wrapped(span, pandoc.RawInline)
end

function Div(div)
  return wrapped(div, pandoc.RawBlock)
end
