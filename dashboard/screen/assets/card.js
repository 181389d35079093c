// One card: its title, legend, small print, status and downloads, around a map, chart or table.

function swatch(colour, shape) {
  const node = make("i", shape)
  node.style.setProperty("--colour", colour)
  return node
}

function legendOf({legend, keys}, viewport) {
  const named = keys.map(([name, colour, shape]) => make("span", "key", swatch(viewport.pick(colour), shape), name))
  if (!legend) return named
  const classes = legend.labels.map((label, i) => make("span", "", swatch(viewport.pick(legend.colours[i]), "fill"), label))
  return [make("div", "strip", ...classes), make("span", "unit", legend.title), ...named]
}

class Card {
  // `takeCanvas` gives a map or a chart when the card first needs one.
  constructor({name, title, kind, span, optional, waits, brush, pins}, viewport, takeCanvas, send) {
    Object.assign(this, {kind, optional, waits, brush, viewport, takeCanvas, heading: title})
    this.send = (message) => send({card: name, ...message})
    this.title = make(kind === "headline" ? "h1" : "h2", "", title)
    for (const part of ["content", "cover", "legend", "print"]) this[part] = make("div", part)
    this.cover.setAttribute("role", "status")
    this.downloads = Object.assign(make("select"), {hidden: true})
    this.downloads.setAttribute("aria-label", "Download")
    this.downloads.addEventListener("change", () => {
      this.send({download: this.downloads.value})
      this.downloads.value = ""
    })
    const pin = pins && Object.assign(button("Pin", () => askToPin(this.element, this.figure, (pin) => this.send({pin}))), {className: "pin", title: "Add to the briefing"})
    const close = kind === "place" && button("×", () => this.send({close: true}), "Close")
    this.element = make("section", `${kind} span-${span}`,
      make("header", "", this.title, make("div", "tools", pin, this.downloads, close)),
      make("div", "body", this.content, this.cover), this.legend, this.print)
    Object.assign(this.element.dataset, {view: name, state: "busy"})
    this.element.hidden = optional
  }

  async draw(figure = this.figure) {
    if (!figure) return
    this.figure = figure
    const {title, notes, warnings, formats, table} = figure
    this.element.hidden = false
    this.title.textContent = title
    this.downloads.hidden = !formats.length
    if (this.formats !== String(formats)) {
      this.formats = String(formats)
      this.downloads.replaceChildren(new Option("Download", ""), ...formats.map(([value, label]) => new Option(label, value)))
    }
    this.legend.replaceChildren(...legendOf(figure, this.viewport))
    const small = this.kind === "place" || !notes.length ? notes : [notes.join(" ")]
    this.print.replaceChildren(...warnings.map((each) => make("p", "warning", each)), ...small.map((each) => make("p", "notes", each)))
    if (table) {
      drawTable(this.content, table, (row) => this.send({row}))
    } else if (figure.map || figure.chart || figure.deck) {
      if (!this.canvas) {
        this.canvas = Object.assign(this.takeCanvas(this.kind), {send: this.send, brushable: this.brush})
        this.canvas.turnTo?.(this.viewport.slide)
        this.content.replaceChildren(this.canvas.element)
      }
      await this.canvas.draw(figure)
    }
  }

  // Hides those that an earlier card shows, and adds this card's own to them.
  hideWarnings(told) {
    if (!this.figure) return
    for (const line of this.print.querySelectorAll(".warning")) {
      const text = line.textContent
      line.hidden = told.has(text) && !this.figure.always.includes(text)
      if ((this.element.dataset.settled ?? "ready") === "ready") told.add(text)
    }
  }

  showStatus({state, message = "", progress, revealed}) {
    const {element, cover} = this
    if (state === "running") {
      element.hidden &&= !(this.waits || revealed)
      if (element.dataset.state !== "running") {
        cover.replaceChildren(make("div", "", make("p"), make("progress"), button("Cancel", () => this.send({cancel: true}))))
      }
      cover.querySelector("p").textContent = message
      cover.querySelector("progress").value = progress
    } else if (state !== "busy") {
      if (state === "empty" || state === "error") [this.figure, this.title.textContent] = [null, this.heading]
      const behind = state === "stale" && this.figure && this.kind !== "headline" ? " What shows behind is out of date." : ""
      const run = state === "stale" && button("Run", () => this.send({run: true}))
      cover.replaceChildren(...message ? [make("div", "", make("p", "", message + behind), run)] : [])
      element.hidden = state === "hidden" || (this.optional && !revealed && state !== "ready" && !(state === "stale" && this.waits))
    }
    element.dataset.state = state
    if (state !== "busy") element.dataset.settled = state
    element.setAttribute("aria-busy", state === "busy" || state === "running")
  }
}
