// The open page's cards. Messages from the server are applied one after another.

function saveFile(name, base64) {
  const link = Object.assign(make("a"), {href: URL.createObjectURL(new Blob([bytesOf(base64)])), download: name})
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}

export function render({model: server}) {
  const send = (message) => server.send_msg(message)
  const viewport = new Viewport(send)
  const [grid, notice] = [make("div", "grid"), make("div", "notice")]
  notice.setAttribute("role", "alert")
  const spare = {map: [], chart: [], deck: []} // plots are slow to make, so the next page takes them over
  let cards = new Map()

  function takeCanvas(kind) {
    const canvas = spare[kind].pop() ?? new {map: MapCanvas, chart: ChartCanvas, deck: DeckCanvas}[kind](viewport)
    if (kind === "map") viewport.maps.add(canvas)
    return canvas
  }

  function warn(text, isBrief) {
    const words = make("p", "warning", text)
    notice.replaceChildren(words, button("×", () => notice.replaceChildren(), "Dismiss"))
    if (isBrief) setTimeout(() => words.isConnected && notice.replaceChildren(), 4000)
  }

  function warnOnce() {
    const told = new Set()
    for (const card of cards.values()) card.hideWarnings(told)
  }

  function open(outlines) {
    for (const {canvas, kind} of cards.values()) if (canvas) spare[kind].push(canvas)
    viewport.maps.clear()
    notice.replaceChildren()
    cards = new Map(outlines.map((each) => [each.name, new Card(each, viewport, takeCanvas, send)]))
    grid.replaceChildren(...[...cards.values()].map((card) => card.element))
  }

  async function apply(message) {
    for (const key of ["ground", "dark", "tiles", "places", "slide"]) if (key in message) viewport[key] = message[key]
    if ("mark" in message) viewport.mark = message.mark && fromDegrees(...message.mark)
    if ("look" in message) viewport.look(message.look)
    if (message.outlines) viewport.addOutlines(message.outlines)
    if (message.page) grid.dataset.page = message.page
    if (message.cards) open(message.cards)
    if ("dark" in message || "tiles" in message) await Promise.all([...cards.values()].map((card) => card.draw())).then(warnOnce)
    else if ("mark" in message || "places" in message) for (const map of viewport.maps) map.drawPoints()
    if ("slide" in message) for (const {canvas} of cards.values()) if (canvas?.turnTo?.(message.slide)) canvas.show()
    if (message.reveal) grid.querySelector(".map")?.scrollIntoView({block: "nearest", behavior: "smooth"})
    if (message.file) saveFile(...message.file)
    if (message.notice) warn(message.notice, message.brief)
    const card = cards.get(message.card)
    if (card && message.figure) card.drawn = card.draw(message.figure).then(() => true, (error) => console.error(error))
    if (card && message.figure) warnOnce()
    if (card && message.status) {
      // A card is ready only once its figure is on the screen.
      const status = card.status = message.status
      const show = (isDrawn) => {
        if (card.status === status) card.showStatus(isDrawn ? status : {state: "error", message: "The browser could not draw this."})
        warnOnce()
      }
      if (status.state === "ready") card.drawn.then(show)
      else show(true)
    }
  }

  let queue = Promise.resolve()
  server.on("msg:custom", (json) => {
    for (const message of unpack(json)) queue = queue.then(() => apply(message)).catch(console.error)
  })
  send({ready: true})
  return make("div", "", notice, grid)
}
