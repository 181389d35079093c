// The browser's side of Viewport: one for all the maps of a tab.

import {placeStreets} from "crimescape/streets.js"
import {unpack} from "crimescape/unpack.js"
import {Viewport, fromDegrees} from "crimescape/viewport.js"

export const viewport = new Viewport()

export function render({model}) {
  let reported = null
  viewport.report = (extent, canvas, covered) => {
    model.extent = reported = extent
    model.canvas = canvas
    model.covered = covered
  }
  function follow(property, change, redraw = () => {}) {
    change()
    model.on(property, () => {
      change()
      for (const map of viewport.maps) if (map.figure) redraw(map)
    })
  }
  const whole = (map) => map.draw(map.figure), points = (map) => map.drawPoints()
  follow("base", () => { viewport.ground = unpack(model.base) })
  follow("home", () => { viewport.home = model.home }, () => viewport.apply())
  follow("shapes", () => {
    for (const shapes of model.shapes) viewport.addShapes(unpack(shapes))
    model.received = [...viewport.shapes.keys()]
  })
  follow("dark", () => { viewport.dark = model.dark }, whole)
  follow("tiles", () => { viewport.tiles = model.tiles.url ? model.tiles : null }, whole)
  follow("streets", () => { viewport.streets = placeStreets(unpack(model.streets)) }, points)
  follow("places", () => { viewport.places = unpack(model.places) }, points)
  follow("chosen", () => { viewport.chosen = unpack(model.chosen) }, whole)
  follow("mark", () => { viewport.mark = model.mark.length && fromDegrees(...model.mark) }, points)
  follow("mark", () => document.body.classList.toggle("marked", model.mark.length > 0))
  follow("extent", () => {
    if (model.extent === reported) return
    viewport.look(model.extent)
    nearestMap()?.element.scrollIntoView({block: "nearest", behavior: "smooth"})
  })
}

// To the middle of the window. On a long page, that is the map beside the row that was clicked.
function nearestMap() {
  const apart = (map) => {
    const {top, bottom} = map.element.getBoundingClientRect()
    return Math.abs(top + bottom - innerHeight)
  }
  return [...viewport.maps].filter((map) => map.width > 0).sort((a, b) => apart(a) - apart(b))[0]
}
