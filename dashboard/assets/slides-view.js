// The browser's side of SlidesView.

import {paintEachVersion} from "crimescape/dom.js"
import {Slides} from "crimescape/slides.js"

export function render({model}) {
  const slides = new Slides({dark: model.dark, onTurn: (key) => { model.slide = key }})
  slides.turnTo(model.slide)
  model.on("slide", () => slides.turnTo(model.slide) && slides.show())
  model.on("dark", () => slides.setDark(model.dark))
  model.on("remove", () => slides.removePlots())
  paintEachVersion(model, () => slides.draw(model.deck))
  return slides.element
}
