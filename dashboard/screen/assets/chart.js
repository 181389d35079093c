// A chart. It is made once, and then only given new figures.

const NAME_OF_TICK = "return names.find(([at]) => at === tick)?.[1] ?? ''"

class ChartCanvas {
  constructor(viewport) {
    this.viewport = viewport
    this.send = () => {}
    const plot = this.plot = newPlot({min_border_right: 16, min_border_top: 8})
    this.axes = ["below", "left"].map((side, dimension) => {
      const axis = model("LinearAxis", {
        axis_label_text_font_style: "normal",
        major_tick_line_color: null, minor_tick_line_color: null, major_label_standoff: 0,
      })
      const grid = model("Grid", {axis, dimension, grid_line_alpha: 0.45})
      plot.add_layout(axis, side)
      plot.add_layout(grid)
      return {axis, grid}
    })
    const stroke = columns("xs", "ys", "line_color", "line_width", "line_dash")
    this.bands = addLayer(plot, "Patches", {...columns("xs", "ys", "fill_color"), fill_alpha: 0.2, line_color: null})
    this.boxes = addLayer(plot, "Quad", {...columns("left", "bottom", "right", "top", "fill_color"), line_color: null})
    this.guides = addLayer(plot, "MultiLine", stroke)
    this.lines = addLayer(plot, "MultiLine", stroke)
    this.dots = addLayer(plot, "Scatter", {...columns("x", "y", "size", "fill_color"), line_color: null})
    addHover(plot, [this.lines], "@label: $snap_y{custom} at $snap_x{custom}")
    addHover(plot, [this.boxes, this.dots], "@label")
    this.host = make("div", "plot")
    this.host.setAttribute("role", "img")
    this.host.addEventListener("pointerdown", (event) => this.brushable && this.brush(event))
    this.element = make("div", "canvas", this.host)
    this.element.canvas = this
  }

  // Dragging sends a rectangle in the chart's units, and a click clears it.
  async brush(down) {
    const origin = this.host.getBoundingClientRect(), box = make("div", "brush"), done = new AbortController()
    const corners = (event) => [[down.clientX, event.clientX].map((x) => x - origin.left), [down.clientY, event.clientY].map((y) => y - origin.top)]
      .map((ends) => ends.sort((a, b) => a - b))
    this.element.append(box)
    addEventListener("pointermove", (event) => {
      const [[left, right], [top, bottom]] = corners(event)
      box.style.cssText = `left: ${left}px; top: ${top}px; width: ${right - left}px; height: ${bottom - top}px`
    }, {capture: true, signal: done.signal})
    addEventListener("pointerup", async (event) => {
      done.abort()
      box.remove()
      const [[left, right], [top, bottom]] = corners(event), {x_scale: x, y_scale: y} = (await this.view).frame
      this.send({brush: right - left < 4 ? [] : [x.invert(left), y.invert(bottom), x.invert(right), y.invert(top)]})
    }, {capture: true, signal: done.signal})
  }

  async draw({chart, legend, title}) {
    const {viewport, plot} = this
    const pick = (pair) => viewport.pick(pair)
    const fill = ({classes, colour}) => classes && legend
      ? Array.from(classes, (index) => index < 0 ? null : pick(legend.colours[index]))
      : pick(colour)
    const label = ({labels, name}) => labels.length ? labels : name
    const stroke = ({x, y, colour, width, dashed, name}) => (
      {xs: [x], ys: [y], line_color: pick(colour), line_width: width, line_dash: dashed ? "dashed" : "solid", label: name})
    // Readings make sense only on a named line between plain axes.
    const isRead = ({name, dashed}) => name && !dashed && chart.axes.every(({ticks}) => !ticks.length)
    const side = (extents, which) => extents.filter((_, i) => i % 4 === which)

    this.bands.show(stacked(chart.bands, ({x, low, high, colour}) => (
      {xs: [[...x, ...[...x].reverse()]], ys: [[...low, ...[...high].reverse()]], fill_color: pick(colour)})))
    this.boxes.show(stacked(chart.boxes, (each) => ({
      ...Object.fromEntries(["left", "bottom", "right", "top"].map((name, i) => [name, side(each.extents, i)])),
      fill_color: fill(each), label: label(each),
    })))
    this.guides.show(stacked(chart.lines.filter((each) => !isRead(each)), stroke))
    this.lines.show(stacked(chart.lines.filter(isRead), stroke))
    this.dots.show(stacked(chart.dots, (each) => ({x: each.x, y: each.y, size: each.size, fill_color: fill(each), label: label(each)})))

    const [ink, faint] = [viewport.colour("ink"), viewport.colour("faint")]
    chart.axes.forEach(({label, ticks, span: [start, end]}, i) => {
      const {axis, grid} = this.axes[i], plain = (text) => model("PlainText", {text})
      ;[plot.x_range, plot.y_range][i].setv({start, end})
      const look = JSON.stringify([label, ticks, ink, viewport.magnify])
      if (this.axes[i].drawn === look) return
      this.axes[i].drawn = look
      axis.setv({
        axis_label_text_font_size: viewport.font(12), major_label_text_font_size: viewport.font(11.4),
        axis_label: label ? plain(label) : null,
        ticker: ticks.length ? model("FixedTicker", {ticks: ticks.map(([at]) => at).sort((a, b) => a - b)}) : model("BasicTicker"),
        // Label overrides would outlive their chart, and show on the next one's axis.
        formatter: ticks.length ? model("CustomJSTickFormatter", {args: {names: ticks}, code: NAME_OF_TICK}) : model("BasicTickFormatter", {use_scientific: false}),
        major_label_policy: model("NoOverlap", {min_distance: i ? 0 : 6}),
        axis_label_text_color: ink, major_label_text_color: ink, axis_line_color: faint,
      })
      grid.grid_line_color = faint
    })
    const body = this.element.closest(".chart > .body")
    if (body) body.style.minHeight = chart.axes[1].ticks.length > 10 ? `${60 + 19 * chart.axes[1].ticks.length}px` : ""
    this.host.setAttribute("aria-label", `Chart: ${title}`)
    this.view ??= embed(plot, this.host)
    await painted(await this.view)
  }
}
