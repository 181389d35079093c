// The browser's side of MapView.

import {paintEachVersion} from "crimescape/dom.js"
import {withDrawing} from "crimescape/drawing.js"
import {MapCanvas} from "crimescape/map.js"
import {unpack} from "crimescape/unpack.js"
import {viewport} from "crimescape/viewport-link.js"

const spare = [] // plots are slow to make, so the next page takes them over
const DrawingCanvas = withDrawing(MapCanvas)

export function render({model}) {
  const canvas = model.can_draw ? new DrawingCanvas(viewport) : spare.pop() ?? new MapCanvas(viewport)
  canvas.onDraw = (text) => { model.drawn = [text, Date.now()] }
  canvas.onTap = (tap) => { model.tapped = tap }
  canvas.onDrag = (drag) => { model.dragged = drag }
  viewport.maps.add(canvas)
  paintEachVersion(model, () => {
    const {cells, areas, outlines, points, colours, unit} = model
    return canvas.draw(unpack({cells, areas, outlines, points, colours, unit}))
  })
  model.on("remove", () => {
    viewport.maps.delete(canvas)
    canvas.clear()
    if (!canvas.drawing) spare.push(canvas)
  })
  return canvas.element
}
