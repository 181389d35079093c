// What surrounds any map's plot: its buttons, keys and scale bar, and its tie to the viewport.

import {button, make} from "crimescape/dom.js"
import {EARTH_RADIUS, toDegrees} from "crimescape/viewport.js"

export const GRAB = 9 // pixels within which a marker is hit

// A subclass gives it a plot to `steer`, and says what a `press` does and what to do once `moved`.
export class MapFrame {
  width = 0
  height = 0
  onTap = () => {}

  constructor(viewport) {
    this.viewport = viewport
    this.host = make("div", "plot")
    this.scale = make("div", "scale")
    this.credit = make("div", "credit")
    const zoom = make("div", "zoom",
      button("+", () => this.move(0, 0, 0.5), "Zoom in"),
      button("−", () => this.move(0, 0, 2), "Zoom out"),
      button("⌂", () => viewport.look([]), "Reset the view"))
    this.element = make("div", "canvas", this.host, zoom, this.scale, this.credit)
    this.element.canvas = this
    this.listen()
  }

  listen() {
    const {host, viewport} = this
    host.tabIndex = 0
    host.setAttribute("role", "application")
    host.setAttribute("aria-label", "Map. Arrows pan, plus and minus zoom, Enter chooses the centre.")
    host.addEventListener("keydown", (event) => {
      const move = {
        ArrowLeft: [-60, 0, 1], ArrowRight: [60, 0, 1], ArrowUp: [0, 60, 1], ArrowDown: [0, -60, 1],
        "+": [0, 0, 0.5], "=": [0, 0, 0.5], "-": [0, 0, 2],
      }[event.key]
      if (move) this.move(...move)
      else if (event.key === "Enter") this.tap(this.width / 2, this.height / 2)
      else return
      event.preventDefault()
    })
    host.addEventListener("pointerdown", (event) => this.press(event), {capture: true})
    new ResizeObserver(() => {
      [this.width, this.height] = [host.clientWidth, host.clientHeight]
      viewport.apply()
    }).observe(host)
  }

  // Keep a plot at the shared centre and scale, and let its own tools move all the maps.
  steer(plot) {
    const {viewport} = this
    Object.assign(this, {plot, placed: null})
    // BokehJS moves the two ranges one after the other, so they are read once both have changed.
    for (const range of [plot.x_range, plot.y_range]) {
      range.change.connect(() => this.following || queueMicrotask(() => {
        const [left, bottom, right, top] = this.extent()
        if (this.placed?.some((edge, i) => Math.abs(edge - this.extent()[i]) > 1e-6)) {
          viewport.hold({x: (left + right) / 2, y: (bottom + top) / 2, scale: (top - bottom) / this.height})
        }
      }))
    }
  }

  extent() {
    const {x_range: x, y_range: y} = this.plot
    return [x.start, y.start, x.end, y.end]
  }

  position() {
    return this.viewport.position(this.width, this.height)
  }

  placeAt(across, down) {
    const {x, y, scale} = this.position()
    return [x + (across - this.width / 2) * scale, y - (down - this.height / 2) * scale]
  }

  move(across, up, factor) {
    const {x, y, scale} = this.position()
    this.viewport.hold({x: x + across * scale, y: y + up * scale, scale: scale * factor})
  }

  // Mercator stretches distances by more the further they are from the equator.
  metresPerPixel() {
    const {y, scale} = this.position()
    return scale / Math.cosh(y / EARTH_RADIUS)
  }

  tap(across, down) {
    this.onTap([...toDegrees(...this.placeAt(across, down)), GRAB * this.metresPerPixel(), Date.now()])
  }

  // Take the shared centre and scale.
  follow() {
    if (!(this.width > 0 && this.height > 0)) return
    const placed = [...this.placeAt(0, this.height), ...this.placeAt(this.width, 0)]
    if (this.placed?.every((edge, i) => edge === placed[i])) return
    this.placed = placed
    this.following = true
    this.plot.x_range.setv({start: placed[0], end: placed[2]})
    this.plot.y_range.setv({start: placed[1], end: placed[3]})
    this.following = false

    const most = 110 * this.metresPerPixel(), power = 10 ** Math.floor(Math.log10(most))
    const length = [5, 2, 1].find((step) => step * power <= most) * power
    this.scale.textContent = length >= 1000 ? `${length / 1000} km` : `${length} m`
    this.scale.style.width = `${length / this.metresPerPixel()}px`
    this.moved()
  }
}
