// A briefing's slides, one at a time: in its card, or filling the screen.

import {button, make} from "crimescape/dom.js"
import {MapCanvas} from "crimescape/map.js"
import {Reading} from "crimescape/readings.js"
import {placeStreets} from "crimescape/streets.js"
import {unpack} from "crimescape/unpack.js"
import {fromDegrees, Viewport} from "crimescape/viewport.js"

const STEPS = {
  ArrowRight: 1, ArrowDown: 1, PageDown: 1, End: Infinity,
  ArrowLeft: -1, ArrowUp: -1, PageUp: -1, Home: -Infinity,
}
const LEGIBLE = 96 // per cent. A map gives up height before its words are made smaller than this.
const DAY = 86_400_000

export class Slides {
  index = 0
  canvases = {}
  viewport = new Viewport()

  // A deck that stands alone always fills the window.
  constructor({dark, alone = false, onTurn = () => {}}) {
    Object.assign(this, {alone, onTurn, slide: make("article"), place: make("span")})
    this.footer = make("span", "source")
    this.marking = make("p", "marking")
    this.logo = Object.assign(make("img", "logo"), {alt: ""})
    this.stale = make("b", "stale")
    this.toMap = button("Map", () => this.showAMap())
    this.full = button("Present", () => this.present(!this.isPresenting))
    this.full.className = "present"
    const theme = alone ? [button("Light / dark", () => this.setDark(!this.viewport.dark))] : []
    const back = button("‹", () => this.go(this.index - 1), "Previous slide")
    const next = button("›", () => this.go(this.index + 1), "Next slide")
    const footer = make("footer", "", this.footer, this.stale, this.toMap, ...theme, this.full, back, this.place, next)
    const element = make("div", alone ? "slides presenting" : "slides", this.marking, this.slide, footer)
    this.element = Object.assign(element, {tabIndex: 0, role: "group", canvas: this})
    element.ariaLabel = "Slides. Arrows change the slide; with Shift, they pan a map. M goes to a map and back."
    element.addEventListener("keydown", (event) => this.press(event), {capture: true})
    element.onfullscreenchange = () => document.fullscreenElement || this.present(false)
    if (alone) onkeydown = (event) => event.target === document.body && this.press(event)
    new ResizeObserver(() => this.size !== this.measure() && this.show()).observe(element)
    this.setDark(dark)
  }

  removePlots() {
    this.slide.replaceChildren()
    // A tooltip stands outside its plot, and would outlast it.
    this.canvases.map?.hideTooltips()
    this.canvases.chart?.remove()
    delete this.canvases.chart
  }

  measure() {
    return `${this.element.clientWidth} ${this.element.clientHeight}`
  }

  setDark(dark) {
    this.viewport.dark = dark
    if (this.alone) document.documentElement.dataset.theme = dark ? "dark" : "light"
    this.show()
  }

  present(on) {
    this.isPresenting = on
    this.full.textContent = on ? "Exit" : "Present"
    this.element.classList.toggle("presenting", on || this.alone)
    if (on) this.element.requestFullscreen().catch(() => {}) // it still fills the window
    else if (document.fullscreenElement) document.exitFullscreen()
    this.element.focus()
  }

  press(event) {
    if (event.key === "Escape") return this.present(false)
    if (event.key === "m" && !event.ctrlKey && !event.metaKey) return this.showAMap()
    if (!STEPS[event.key] || event.shiftKey || event.altKey) return
    event.preventDefault()
    event.stopPropagation()
    this.element.focus()
    this.go(this.index + STEPS[event.key])
  }

  // From a slide with no map to the first that has one, and back again.
  showAMap() {
    const from = this.index, to = this.cameFrom ?? this.deck.slides.findIndex((each) => each.map)
    if (to < 0 || this.toMap.hidden) return
    const isBack = this.cameFrom !== undefined
    this.go(to, isBack ? undefined : from)
    this.element.focus()
  }

  go(index, cameFrom) {
    this.cameFrom = cameFrom
    this.index = Math.max(0, Math.min(this.deck.slides.length - 1, index))
    this.key = this.deck.slides[this.index].key
    this.onTurn(this.key)
    return this.show()
  }

  // Turn to the first slide of an entry, unless one of its slides is showing.
  turnTo(key) {
    this.key = key
    const slides = this.deck?.slides ?? [], at = slides.findIndex((each) => each.key === key)
    if (at < 0 || slides[this.index]?.key === key) return false
    this.index = at
    return true
  }

  draw(deck) {
    this.deck = unpack(deck)
    this.viewport.streets = placeStreets(this.deck.streets)
    this.viewport.landmarks = this.deck.landmarks
    this.cameFrom = undefined
    this.marking.textContent = deck.marking
    if (deck.logo) this.slide.after(Object.assign(this.logo, {src: deck.logo}))
    else this.logo.remove()
    const age = Math.floor((Date.now() - Date.parse(`${deck.as_of}T00:00`)) / DAY)
    const isStale = Date.now() >= Date.parse(`${deck.stale_after}T00:00`) + DAY
    this.stale.textContent = isStale ? `Data ${age.toLocaleString("en")} days old` : ""
    for (const shapes of this.deck.shapes) this.viewport.addShapes(shapes)
    this.turnTo(this.key)
    this.index = Math.min(this.index, deck.slides.length - 1)
    return this.show()
  }

  async show() {
    const {viewport, deck, index, element} = this
    if (!deck || !element.clientWidth) return
    const slide = deck.slides[index], showing = this.showing = Symbol()
    this.size = this.measure()
    delete element.dataset.slide
    viewport.magnify = Math.max(1, parseFloat(getComputedStyle(this.slide).fontSize) / 14)
    this.removePlots()
    // eslint-disable-next-line no-restricted-properties -- the server's template escapes every value
    this.slide.innerHTML = slide.html
    this.place.textContent = `${index + 1} / ${deck.slides.length}`
    this.footer.textContent = deck.footer
    this.toMap.textContent = this.cameFrom === undefined ? "Map" : "Back"
    this.toMap.hidden = this.cameFrom === undefined && (Boolean(slide.map) || !deck.slides.some((each) => each.map))
    const picture = this.slide.querySelector(".picture")
    if (this.fitWords(slide) < LEGIBLE && slide.map) {
      this.slide.querySelector(".stage").classList.add("is-crowded")
      this.fitWords(slide)
    }
    if (slide.map) await this.showMap(slide, picture)
    if (slide.chart) await this.showChart(slide, picture)
    if (showing === this.showing) element.dataset.slide = index + 1
  }

  // The largest type, in per cent, at which a table or the findings fit.
  fitWords({kind}) {
    const words = this.slide.querySelector(".words")
    let size = kind === "table" ? 132 : 116
    for (; words && size > 40; size -= 4) {
      words.style.fontSize = `${size}%`
      const {scrollHeight, clientHeight, scrollWidth, clientWidth} = words
      if (scrollHeight <= clientHeight + 1 && scrollWidth <= clientWidth + 1) break
    }
    return size
  }

  newMap() {
    const {viewport} = this, canvas = new MapCanvas(viewport), reading = this.reading = new Reading(canvas)
    const squares = () => this.deck.slides[this.index].has_readings ? this.deck.readings : null
    canvas.onTap = ([longitude, latitude]) => reading.show(squares(), fromDegrees(longitude, latitude))
    canvas.onMoved = () => reading.show(squares(), viewport.held && [viewport.held.x, viewport.held.y])
    return canvas
  }

  showMap({map, extent}, picture) {
    const {viewport, deck} = this, canvas = this.canvases.map ??= this.newMap()
    this.reading.show(null)
    picture.append(canvas.element)
    viewport.maps.add(canvas)
    Object.assign(viewport, {ground: deck.ground, home: extent ?? deck.ground.home})
    viewport.look([])
    return canvas.draw(map)
  }

  async showChart({chart, in_dark: inDark}, picture) {
    const {viewport} = this, colours = new Map(viewport.dark ? inDark : [])
    const item = JSON.parse(chart, (_, value) => colours.get(value) ?? value)
    const host = make("div", "canvas")
    picture.append(host)
    const page = Bokeh.require("document").Document.from_json(item.doc)
    const [view] = (await Bokeh.embed.add_document_standalone(page, host)).roots
    if (!host.isConnected) return view.remove() // the slide has been turned meanwhile
    this.canvases.chart = view
    for (const {model} of view.axis_views) {
      const size = viewport.font(12)
      model.setv({axis_label_text_font_size: size, major_label_text_font_size: size})
    }
  }
}
