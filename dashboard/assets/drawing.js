// Drawing a polygon, a box or a circle over a map. Corners are held in Web Mercator, so the map
// may be zoomed meanwhile.

import {button, make} from "crimescape/dom.js"
import {GRAB} from "crimescape/map-frame.js"
import {EARTH_RADIUS, toDegrees} from "crimescape/viewport.js"

const HINTS = {
  polygon: "Click each corner, then the first again. Backspace takes one back.",
  box: "Drag from one corner to the opposite one.",
  circle: "Drag from the centre to the edge.",
}
const written = (place) => toDegrees(...place).map((each) => Number(each.toFixed(6))).join(",")
const svg = (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag)

// A kind of MapFrame with the buttons that draw. Its `onDraw` takes the shape's text.
export const withDrawing = (Frame) => class extends Frame {
  onDraw = () => {}
  drawing = new Drawing(this, (text) => this.onDraw(text))

  pixelOf(east, north) {
    const {x, y, scale} = this.position()
    return [(east - x) / scale + this.width / 2, (y - north) / scale + this.height / 2]
  }

  placeOf(event) {
    const box = this.host.getBoundingClientRect()
    return this.placeAt(event.clientX - box.left, event.clientY - box.top)
  }

  tap(across, down) {
    if (this.drawing.kind) this.drawing.add(this.placeAt(across, down))
    else super.tap(across, down)
  }

  // A press that stays put is a tap. A drag draws a box or a circle, or else moves the map.
  press(down) {
    if (down.button !== 0) return
    const {drawing} = this, isDragged = drawing.kind === "box" || drawing.kind === "circle"
    if (isDragged) {
      down.stopPropagation()
      drawing.add(this.placeOf(down))
    }
    addEventListener("pointerup", (up) => {
      const isStill = Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) <= 3
      if (isDragged ? drawing.kind : isStill) this.tap(...this.pixelOf(...this.placeOf(up)))
    }, {capture: true, once: true})
  }

  moved() {
    super.moved?.()
    this.drawing.show()
  }
}

class Drawing {
  kind = null
  corners = []
  pointer = null

  // `onDone` takes the shape's text, as the server reads it.
  constructor(frame, onDone) {
    Object.assign(this, {frame, onDone})
    this.buttons = Object.fromEntries(Object.keys(HINTS).map((kind) => (
      [kind, button(kind[0].toUpperCase() + kind.slice(1), () => this.begin(kind === this.kind ? null : kind))])))
    this.hint = Object.assign(make("span", "hint"), {role: "status"})
    this.sheet = svg("svg")
    this.sheet.append(this.sketch = svg("path"), this.ring = svg("circle"))
    frame.element.append(this.sheet, make("div", "drawing", "Draw", ...Object.values(this.buttons), this.hint))
    frame.host.addEventListener("pointermove", (event) => this.hover(frame.placeOf(event)))
    frame.host.addEventListener("keydown", (event) => {
      if (event.key === "Escape") this.begin(null)
      if (event.key === "Backspace") this.corners.pop()
      this.show()
    })
    this.begin(null)
  }

  begin(kind) {
    Object.assign(this, {kind, corners: [], pointer: null})
    for (const [own, node] of Object.entries(this.buttons)) node.ariaPressed = own === kind
    this.frame.element.classList.toggle("is-drawing", Boolean(kind))
    if (kind) this.frame.host.focus({preventScroll: true})
    this.show()
  }

  hover(place) {
    this.pointer = place
    if (this.kind) this.show()
  }

  // A box or a circle is done at its second point, and a polygon when it comes back to a corner.
  add(place) {
    const {corners, kind} = this, reach = GRAB * this.frame.position().scale
    const isAt = (corner) => corner && Math.hypot(corner[0] - place[0], corner[1] - place[1]) <= reach
    if (!isAt(corners[0]) && !isAt(corners.at(-1))) corners.push(place)
    else if (corners.length > 2) return this.finish(`polygon:${corners.map(written).join(";")}`)
    if (kind === "box" && corners.length === 2) return this.finish(`box:${corners.map(written)}`)
    if (kind === "circle" && corners.length === 2) {
      return this.finish(`circle:${written(corners[0])},${this.radius(place)}`)
    }
    this.show()
  }

  finish(text) {
    this.begin(null)
    this.onDone(text)
  }

  // In metres on the ground, to two figures.
  radius([x, y]) {
    const [[east, north]] = this.corners
    return Number((Math.hypot(x - east, y - north) / Math.cosh(north / EARTH_RADIUS)).toPrecision(2))
  }

  show() {
    const {kind, corners, frame} = this, end = this.pointer ?? corners.at(-1)
    const pixels = corners.length ? [...corners, end].map((place) => frame.pixelOf(...place)) : []
    const [[x, y] = [], [across, down] = []] = pixels
    const isCircle = kind === "circle" && corners.length > 0
    const path = kind === "box" ? `M${x},${y}H${across}V${down}H${x}Z` : `M${pixels.join("L")}`
    this.sketch.setAttribute("d", corners.length ? path : "")
    const radius = isCircle ? Math.hypot(across - x, down - y) : kind === "polygon" && corners.length ? GRAB / 2 : 0
    for (const [name, value] of Object.entries({cx: x ?? 0, cy: y ?? 0, r: radius})) this.ring.setAttribute(name, value)
    const words = isCircle ? `${this.radius(end).toLocaleString("en")} m` : HINTS[kind] ?? ""
    if (this.hint.textContent !== words) this.hint.textContent = words
  }
}
