// A briefing's slides, one at a time: in its card, or filling the screen.

function slideTable({columns, rows}) {
  const numeric = columns.map((_, c) => rows.every((row) => isNumber(row[c].replace(/ [▲▼].*/, ""))))
  const hasMinor = columns.some((title) => title.startsWith("against"))
  const cell = (tag) => (text, c) => {
    const [first, ...rest] = tag === "td" ? text.split("\n") : [text]
    const minor = columns[c].startsWith("against"), move = text.includes("▲") ? "rise" : text.includes("▼") && "fall"
    const classes = [numeric[c] && "number", minor && "minor", hasMinor && c && !minor && "major", move]
    return make(tag, classes.filter(Boolean).join(" "), first, ...rest.map((line) => make("small", "", line)))
  }
  return make("table", "",
    make("thead", "", make("tr", "", ...columns.map(cell("th")))),
    make("tbody", "", ...rows.map((row) => make("tr", "", ...row.map(cell("td"))))))
}

class DeckCanvas {
  index = 0
  canvases = {}
  send = () => {}

  // `page` gives the theme. A deck that stands alone always fills the window.
  constructor(page, alone = false) {
    Object.assign(this, {page, alone, viewport: new Viewport()})
    this.slide = make("article")
    this.place = make("span")
    this.footer = make("span", "source")
    this.full = button("Present", () => this.present(!this.isPresenting))
    const theme = alone && button("Light / dark", () => { page.dark = !page.dark; this.show() })
    const steps = [button("‹", () => this.go(this.index - 1), "Previous slide"), this.place, button("›", () => this.go(this.index + 1), "Next slide")]
    this.element = make("div", `slides${alone ? " presenting" : ""}`, this.slide, make("footer", "", this.footer, theme, this.full, ...steps))
    Object.assign(this.element, {tabIndex: 0, canvas: this})
    this.element.setAttribute("aria-label", "Slides. Arrows change the slide; with Shift, they pan a map.")
    this.element.addEventListener("keydown", (event) => this.press(event), {capture: true})
    this.element.addEventListener("fullscreenchange", () => document.fullscreenElement || this.present(false))
    if (alone) addEventListener("keydown", (event) => event.target === document.body && this.press(event))
    new ResizeObserver(() => this.deck && this.element.clientWidth && this.size !== this.measure() && this.show()).observe(this.element)
  }

  measure() {
    return `${this.element.clientWidth} ${this.element.clientHeight}`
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
    const step = {ArrowRight: 1, ArrowDown: 1, PageDown: 1, ArrowLeft: -1, ArrowUp: -1, PageUp: -1, Home: -Infinity, End: Infinity}[event.key]
    if (!step || event.shiftKey || event.altKey) return
    event.preventDefault()
    event.stopPropagation()
    this.element.focus()
    this.go(this.index + step)
  }

  go(index) {
    this.index = Math.max(0, Math.min(this.deck.slides.length - 1, index))
    this.key = this.deck.slides[this.index].key
    this.send({slide: this.key})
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

  draw({deck}) {
    this.deck = deck
    this.viewport.ground = deck.ground
    for (const each of deck.outlines) this.viewport.addOutlines(each)
    this.turnTo(this.key)
    this.index = Math.min(this.index, deck.slides.length - 1)
    return this.show()
  }

  async show() {
    const {viewport, deck, index, element} = this
    const {figure, aside, subject, note, extent} = deck.slides[index]
    const kind = ["map", "chart", "table"].find((each) => figure[each]) ?? "words"
    this.size = this.measure()
    delete element.dataset.slide
    viewport.dark = this.page.dark
    if (this.alone) document.documentElement.dataset.theme = viewport.dark ? "dark" : "light"
    viewport.magnify = Math.max(1, parseFloat(getComputedStyle(this.slide).fontSize) / 14)
    const canvas = figure.map || figure.chart ? this.canvases[kind] ??= new (figure.map ? MapCanvas : ChartCanvas)(viewport) : null
    const table = figure.table ?? aside
    const words = make("div", "words",
      table?.rows.length ? slideTable(table) : null,
      canvas && make("div", "legend", ...legendOf(figure, viewport)),
      note ? make("p", "own", note) : null,
      ...figure.warnings.map((each) => make("p", "warning", each)),
      figure.notes.length ? make("p", "notes", figure.notes.join(" ")) : null)
    const title = make("h1", figure.title.length > 135 ? "long" : "", figure.title)
    this.slide.replaceChildren(make("p", "subject", subject), title, make("div", `stage of-${kind}`, canvas && make("div", "picture", canvas.element), words))
    this.place.textContent = `${index + 1} / ${deck.slides.length}`
    this.footer.textContent = deck.footer
    const overflows = () => words.scrollHeight > words.clientHeight + 1 || words.scrollWidth > words.clientWidth + 1
    for (let size = kind === "table" ? 140 : 100; size >= 40; size -= 4) {
      words.style.fontSize = `${size}%`
      if (!overflows()) break
    }
    if (figure.map) {
      viewport.maps.add(canvas)
      Object.assign(viewport, {ground: {...deck.ground, home: extent ?? deck.ground.home}})
      viewport.look(null)
    }
    await canvas?.draw(figure)
    if (index === this.index) element.dataset.slide = index + 1
  }
}
