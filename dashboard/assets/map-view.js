// The browser's side of MapView.

import {paintEachVersion} from "crimescape/dom.js"
import {MapCanvas} from "crimescape/map.js"
import {unpack} from "crimescape/unpack.js"
import {viewport} from "crimescape/viewport-link.js"

const spare = [] // plots are slow to make, so the next page takes them over

export function render({model}) {
  const canvas = spare.pop() ?? new MapCanvas(viewport)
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
    spare.push(canvas)
  })
  return canvas.element
}
