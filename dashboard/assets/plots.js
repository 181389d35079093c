// The little that a map needs of BokehJS.

export const model = (name, properties = {}) => new Bokeh.Models[name](properties)
export const columns = (...names) => Object.fromEntries(names.map((name) => [name, {field: name}]))

export function newPlot() {
  return model("Plot", {
    background_fill_color: null, border_fill_color: null, outline_line_color: null, min_border: 0,
    x_range: model("Range1d"), y_range: model("Range1d"),
    sizing_mode: "stretch_both", title: null, toolbar_location: null,
  })
}

// Add a glyph, and return its renderer with a `show` that replaces the data.
export function addLayer(plot, type, properties) {
  const fields = Object.values(properties).filter((each) => each?.field).map((each) => each.field)
  const blank = () => Object.fromEntries(fields.map((name) => [name, []]))
  const source = model("ColumnDataSource", {data: blank()})
  const renderer = model("GlyphRenderer", {
    data_source: source, glyph: model(type, properties),
    selection_glyph: null, nonselection_glyph: null, muted_glyph: null,
  })
  plot.renderers = [...plot.renderers, renderer]
  renderer.show = (data) => {
    const isEmpty = (each) => !each?.[fields[0]]?.length
    if (!isEmpty(data) || !isEmpty(source.data)) source.data = isEmpty(data) ? blank() : data
  }
  return renderer
}

// Join groups into columns. `describe` gives a group's columns; a single value fills its column.
export function stacked(groups, describe) {
  const data = {}
  for (const group of groups) {
    const parts = Object.entries(describe(group))
    for (const [name, values] of parts) {
      data[name] ??= []
      for (let i = 0; i < parts[0][1].length; i++) data[name].push(typeof values === "object" ? values[i] : values)
    }
  }
  return data
}

// Three figures, as the server writes them.
function formatNumber(value) {
  if (!isFinite(value)) return "no value"
  if (value !== 0 && Math.abs(value) < 1e-5) return value.toExponential(2)
  const digits = Math.abs(value) < 1000 ? {maximumSignificantDigits: 3} : {maximumFractionDigits: 0}
  return value.toLocaleString("en", digits)
}

export function addHover(plot, layer, policy) {
  const format = model("CustomJSHover", {code: `return (${formatNumber})(value)`})
  const formatters = {"@value": format}
  const hover = model("HoverTool", {renderers: [layer], tooltips: null, formatters, limit: 3, point_policy: policy})
  plot.add_tools(hover)
  return hover
}

export async function embed(plot, element) {
  const {Document} = Bokeh.require("document")
  const page = new Document({roots: [plot]})
  const views = await Bokeh.embed.add_document_standalone(page, element)
  return views.get_one(plot)
}

// On a busy page BokehJS can cancel a paint's timer and never settle `ready` again, though the next
// paint goes ahead. That paint is at most a frame's wait and one frame away.
export async function painted(view) {
  const frame = () => new Promise(requestAnimationFrame)
  await Promise.race([view.ready, new Promise((resolve) => setTimeout(resolve, 40)).then(frame).then(frame)])
}
