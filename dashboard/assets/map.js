// A map. It is made once, and then only given new figures.

import {paintCells} from "crimescape/cells.js"
import {isFree, nearestFree} from "crimescape/labels.js"
import {GRAB, MapFrame} from "crimescape/map-frame.js"
import {addHover, addLayer, columns, embed, model, newPlot, painted, stacked} from "crimescape/plots.js"
import {landmarkNames, levelFor, streetLines, streetNames} from "crimescape/streets.js"
import {toDegrees} from "crimescape/viewport.js"

export class MapCanvas extends MapFrame {
  onDrag = () => {}
  onMoved = () => {}

  constructor(viewport) {
    super(viewport)
    const plot = newPlot()
    this.steer(plot)
    const wheel = model("WheelZoomTool", {zoom_on_axis: false})
    plot.add_tools(model("PanTool"), wheel)
    plot.toolbar.active_scroll = wheel

    const fill = {...columns("xs", "ys", "fill_color"), line_color: null}
    const words = {...columns("x", "y", "text"), anchor: "center", padding: [0, 3], border_radius: 4}
    this.land = addLayer(plot, "Patches", fill)
    this.land.level = "image"
    this.cells = addLayer(plot, "ImageRGBA", columns("image", "x", "y", "dw", "dh"))
    this.shapes = addLayer(plot, "Patches", fill)
    this.streets = addLayer(plot, "MultiLine", columns("xs", "ys", "line_color", "line_width", "line_alpha"))
    this.lines = addLayer(plot, "MultiLine", columns("xs", "ys", "line_color", "line_width", "line_alpha"))
    this.highlighted = addLayer(plot, "MultiLine", {...columns("xs", "ys", "line_color"), line_width: 3})
    const slanted = {...words, ...columns("angle"), padding: [0, 1], background_fill_alpha: 0.75}
    this.streetNames = addLayer(plot, "Text", slanted)
    this.names = addLayer(plot, "Text", {...words, background_fill_alpha: 0.6})
    this.leaders = addLayer(plot, "MultiLine", columns("xs", "ys"))
    const marker = columns("x", "y", "marker", "size", "fill_color", "line_color", "line_width")
    this.points = addLayer(plot, "Scatter", marker)
    this.captions = addLayer(plot, "Text", {...words, text_font_style: "bold", background_fill_alpha: 0.85})
    this.badges = addLayer(plot, "Text", {...columns("x", "y", "text"), anchor: "center", text_font_style: "bold"})
    this.hovers = [this.cells, this.shapes].map((layer) => addHover(plot, layer, "follow_mouse"))
    this.hovers.push(addHover(plot, this.points, "snap_to_data"))
  }

  // A press that stays put is a tap. One that starts on a movable marker drags it, not the map.
  press(down) {
    if (down.button !== 0) return
    const box = this.host.getBoundingClientRect()
    const pixel = (event) => [event.clientX - box.left, event.clientY - box.top]
    const [x, y] = this.placeAt(...pixel(down))
    const group = this.figure?.points.find((each) => each.movable)
    const gaps = Array.from(group?.x ?? [], (_, i) => Math.hypot(group.x[i] - x, group.y[i] - y))
    const index = Math.min(...gaps) <= GRAB * this.position().scale ? gaps.indexOf(Math.min(...gaps)) : -1
    if (index >= 0) down.stopPropagation()
    let moved = false, sent = 0
    const drag = (event, always) => {
      moved ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > 3
      if (!moved || index < 0) return
      this.dragged = {index, place: this.placeAt(...pixel(event))}
      this.drawPoints()
      if (always || event.timeStamp - sent > 80) {
        this.onDrag([index, ...toDegrees(...this.dragged.place), down.timeStamp])
        sent = event.timeStamp
      }
    }
    const done = new AbortController()
    addEventListener("pointermove", (event) => drag(event, false), {capture: true, signal: done.signal})
    addEventListener("pointerup", (event) => {
      done.abort()
      drag(event, true)
      this.dragged = null
      if (!moved) this.tap(...pixel(event))
    }, {capture: true, signal: done.signal})
  }

  // The picture is redrawn once the movement pauses.
  moved() {
    clearTimeout(this.timer)
    this.timer = setTimeout(() => this.figure && (this.drawCells(), this.drawPoints(), this.onMoved()), 40)
  }

  // Draw a line around one place, or around none.
  highlight(edge) {
    this.highlighted.show(edge && {xs: [edge.x], ys: [edge.y], line_color: [this.viewport.colour("ink")]})
  }

  async hideTooltips() {
    const view = await this.view
    view?.canvas_view.events_el.dispatchEvent(new PointerEvent("pointerout", {isPrimary: true}))
  }

  clear() {
    this.hideTooltips()
    this.figure = this.level = null
    for (const layer of this.plot.renderers) if (layer !== this.land) layer.show?.(null)
  }

  async draw(figure) {
    const {viewport} = this
    this.figure = figure
    if (!this.width) {
      [this.width, this.height] = [this.host.clientWidth, this.host.clientHeight]
      this.follow()
      clearTimeout(this.timer)
    }
    const {areas, cells, unit} = figure
    this.colours = figure.colours.map((pair) => viewport.pick(pair))
    const reading = areas.value || cells.value ? [[unit, "@value{custom}"]] : []
    this.hovers[0].tooltips = reading.length ? reading : null
    this.hovers[1].tooltips = [["place", "@name"], ...reading]
    this.hovers[2].tooltips = viewport.magnify > 1 ? null : "@label"
    const {owner, ...outlines} = viewport.shapes.get(areas.key) ?? {}
    const fills = this.colours.map((colour) => colour.endsWith("00") ? null : colour)
    this.shapes.show(owner && {
      ...outlines,
      fill_color: Array.from(owner, (index) => fills[areas.kind[index]] ?? null),
      value: Float32Array.from(owner, (index) => areas.value?.[index]),
    })
    const muted = viewport.ground.colours.muted, thicken = Math.sqrt(viewport.magnify)
    const strokes = [
      {...viewport.ground.minor, colour: muted, width: 0.6, alpha: 0.4},
      {...viewport.ground.borders, colour: muted, width: 0.8, alpha: 0.75},
      ...viewport.chosen,
      ...figure.outlines,
    ]
    this.lines.show(stacked(strokes, ({x, y, colour, width = 1.1, alpha = 1}) => (
      {xs: [x], ys: [y], line_color: viewport.pick(colour), line_width: width * thicken, line_alpha: alpha})))
    this.streets.level = cells.are_dots ? "underlay" : "glyph" // incidents lie along streets, which would hide them
    this.drawGround()
    this.drawCells()
    this.drawPoints()
    this.view ??= embed(this.plot, this.host)
    await painted(await this.view)
  }

  drawGround() {
    const {viewport, plot} = this
    const url = viewport.tiles?.url
    const look = `${viewport.dark} ${url} ${viewport.magnify}`
    if (this.ground === look) return
    this.ground = look
    this.level = undefined
    this.names.glyph.text_font_size = viewport.font(10)
    this.captions.glyph.text_font_size = viewport.font(12)
    this.leaders.glyph.line_color = viewport.colour("ink")
    this.badges.glyph.setv({text_font_size: viewport.font(11), text_color: viewport.colour("paper")})
    const others = plot.renderers.filter((each) => each.type !== "TileRenderer")
    if (url || others.length < plot.renderers.length) {
      const source = url && model("WMTSTileSource", {url, max_zoom: viewport.tiles.deepest})
      plot.renderers = url ? [model("TileRenderer", {tile_source: source}), ...others] : others
    }
    this.cells.glyph.global_alpha = this.shapes.glyph.fill_alpha = url ? 0.65 : 1
    this.land.show(stacked(url ? [] : viewport.ground.patches, ({x, y, colour}) => (
      {xs: [x.subarray(0, -1)], ys: [y.subarray(0, -1)], fill_color: viewport.pick(colour)})))
    for (const {glyph} of [this.names, this.captions, this.streetNames]) {
      glyph.setv({text_color: viewport.colour("ink"), background_fill_color: viewport.colour("paper")})
    }
  }

  drawCells() {
    const {cells} = this.figure, isDrawn = cells.kind && this.width > 0 && this.height > 0
    this.cells.show(isDrawn && paintCells(cells, this.colours, this.extent(), this.width, this.height))
  }

  // Numbers move aside rather than cover each other, and district names give way to them.
  drawPoints() {
    const {viewport, dragged} = this, {magnify} = viewport, {scale} = this.position()
    const groups = [...viewport.places, ...this.figure.points]
    const held = dragged && groups.find((each) => each.movable)
    if (held) [held.x[dragged.index], held.y[dragged.index]] = dragged.place
    const taken = [], leaders = [], badges = [], captions = []
    const boxAt = (x, y, width, height) =>
      ({x: x / scale, y: y / scale, width: width * magnify, height: height * magnify})
    const markers = groups.map((group) => {
      const moved = {...group, x: group.x.slice(), y: group.y.slice()}, isBadge = group.marker === "badge"
      group.captions.forEach((text, i) => {
        const [x, y] = [group.x[i], group.y[i]], aside = isBadge ? 0 : 11 * magnify * scale
        if (captions.some((other) => other.text[0] === text)) return // crimes at one site share theirs
        const size = isBadge ? [group.size + 2, group.size + 2] : [7 * text.length + 6, 15]
        const wanted = boxAt(x + aside, y + aside, ...size), box = nearestFree(wanted, taken)
        const words = {text: [text], x: box.x * scale, y: box.y * scale}
        taken.push(box)
        if (box.x !== wanted.x || box.y !== wanted.y) leaders.push({xs: [[x, words.x]], ys: [[y, words.y]]})
        if (isBadge) [moved.x[i], moved.y[i]] = [words.x, words.y]
        ;(isBadge ? badges : captions).push(words)
      })
      return moved
    })
    const {x, y, text} = viewport.ground.names, names = []
    text.forEach((name, i) => {
      if (!isFree(boxAt(x[i], y[i], 5.5 * name.length + 8, 14), taken)) return
      taken.push(boxAt(x[i], y[i], 5.5 * name.length + 30, 44))
      names.push({text: [name], x: x[i], y: y[i]})
    })
    const look = ({x, y, name, labels, marker, size, colour, ring}) => ({
      x, y, marker: marker.replace("badge", "circle"), size: size * magnify, label: labels?.length ? labels : name,
      fill_color: ring ? "#00000000" : viewport.pick(colour),
      line_color: viewport.colour(ring === 2 ? "ink" : "paper"),
      line_width: ring || 0.9,
    })
    const mark = !viewport.mark ? [] : [5, 2].map((ring) => (
      {x: [viewport.mark[0]], y: [viewport.mark[1]], name: "Marked place", marker: "circle", size: 18, ring}))
    this.points.show(stacked([...markers, ...mark], look))
    for (const [layer, rows] of Object.entries({leaders, badges, captions, names})) {
      this[layer].show(stacked(rows, (row) => row))
    }
    this.drawStreets([...taken.slice(0, badges.length + captions.length),
      ...names.map(({x, y, text}) => boxAt(x, y, 5.5 * text[0].length + 8, 14))])
  }

  // Streets' names give way to all other words. Tiles have streets of their own.
  drawStreets(taken) {
    const {viewport} = this, {magnify} = viewport, position = this.position()
    const streets = viewport.tiles ? null : viewport.streets
    const level = levelFor(streets, {...position, scale: position.scale * magnify})
    if (level !== this.level) {
      this.level = level
      this.streets.show(streetLines(streets, level, viewport))
      this.streetNames.glyph.text_font_size = viewport.font(streets?.size ?? 10)
    }
    const extent = this.extent(), {scale} = position
    const buttons = {x: extent[2] / scale - 14, y: extent[3] / scale - 40, width: 28, height: 80}
    this.streetNames.show(viewport.landmarks
      ? landmarkNames(viewport.landmarks, extent, scale, magnify, [buttons, ...taken])
      : streetNames(streets, level, extent, scale, magnify, [buttons, ...taken]))
    this.credit.textContent = (viewport.tiles ?? streets)?.credit ?? ""
  }
}
