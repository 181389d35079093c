// The browser's side of ExploreView.

import {make, paintEachVersion} from "crimescape/dom.js"
import {withDrawing} from "crimescape/drawing.js"
import {MapFrame} from "crimescape/map-frame.js"
import {painted} from "crimescape/plots.js"
import {viewport} from "crimescape/viewport-link.js"

const PATIENCE = 600 // frames, for an answer to come onto the page

class ExploreFrame extends withDrawing(MapFrame) {
  pause = 40 // milliseconds of stillness, after which the server is asked
  figure = true // the viewport redraws only the maps that have one

  constructor() {
    super(viewport)
    this.mark = make("div", "mark")
    this.element.append(this.mark)
  }

  follow() {
    if (this.plot) super.follow()
  }

  moved() {
    super.moved()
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
  const frame = new ExploreFrame()
  frame.onDraw = (text) => { model.drawn = [text, Date.now()] }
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
