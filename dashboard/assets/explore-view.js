// The browser's side of ExploreView.

import {make, paintEachVersion} from "crimescape/dom.js"
import {Drawing} from "crimescape/drawing.js"
import {MapFrame} from "crimescape/map-frame.js"
import {painted} from "crimescape/plots.js"
import {viewport} from "crimescape/viewport-link.js"

const PATIENCE = 600 // frames, for an answer to come onto the page

class ExploreFrame extends MapFrame {
  pause = 40 // milliseconds of stillness, after which the server is asked
  figure = true // the viewport redraws only the maps that have one

  constructor(onDraw) {
    super(viewport)
    this.mark = make("div", "mark")
    this.element.append(this.mark)
    this.drawing = new Drawing(this, onDraw)
  }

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

  follow() {
    if (this.plot) super.follow()
  }

  moved() {
    this.drawing.show()
    this.drawPoints()
  }

  draw() {} // the server does

  drawPoints() {
    this.mark.hidden = !viewport.mark
    if (viewport.mark) this.mark.style.translate = this.pixelOf(...viewport.mark).map((each) => `${each}px`).join(" ")
  }
}

async function viewOfPlot(name) {
  for (let frames = 0; frames < PATIENCE; frames++) {
    const plot = Bokeh.documents.map((each) => each.get_model_by_name(name)).find(Boolean)
    const view = plot && Bokeh.index.find_one(plot)
    if (view) return view
    await new Promise(requestAnimationFrame)
  }
  throw new Error("The map's plot did not come.")
}

// The first picture was made before the frame's size was known, so the map is not ready until the next.
async function fitted(model, frame) {
  const {version} = model, isGuess = () => String(model.pixels) !== String([frame.width, frame.height])
  for (let frames = 0; frames < PATIENCE && model.version === version && isGuess(); frames++) {
    await new Promise(requestAnimationFrame)
  }
}

export function render({model}) {
  const frame = new ExploreFrame((text) => { model.drawn = [text, Date.now()] })
  frame.onTap = (tap) => { model.tapped = tap }
  frame.host.append(model.get_child("plot"))
  paintEachVersion(model, async () => {
    const view = await viewOfPlot(model.plot_name)
    frame.credit.textContent = model.credit
    if (view.model !== frame.plot) {
      frame.steer(view.model)
      viewport.maps.add(frame)
      viewport.apply()
      await fitted(model, frame)
    }
    await painted(view)
  })
  model.on("remove", () => viewport.maps.delete(frame))
  return frame.element
}
