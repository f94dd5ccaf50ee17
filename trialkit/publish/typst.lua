-- Turns the marks that printable.py leaves in the HTML into Typst and maths.

local function wrapped(element, raw)
  local before, after = element.attributes.before, element.attributes.after
  if before then
    element.content:insert(1, raw("typst", before))
    element.content:insert(raw("typst", after))
  end
  return element.content
end

-- Typst finds lists, dashes and calls in plain punctuation, so such words go in as strings.
function Str(word)
  if word.text:match("^%a+[,.]?$") or not word.text:match("%p") then
    return nil
  end
  return pandoc.RawInline("typst", '#"' .. word.text:gsub('[\\"]', "\\%0") .. '";')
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
