// Answers "what about there?" on a slide's map: once it is moved, for the square in its middle, and
// for any square that is tapped. Coordinates are Web Mercator.

import {make} from "crimescape/dom.js"

export class Reading {
  element = Object.assign(make("p", "reading"), {role: "status", hidden: true})

  constructor(canvas) {
    this.canvas = canvas
    canvas.element.append(this.element)
  }

  // `squares` is what the deck says of each. With no place, nothing is shown.
  show(squares, place) {
    const at = squares && place ? squareAt(squares, ...place) : -1
    this.element.hidden = !(squares && place)
    this.element.textContent = at < 0 ? "This is outside the briefing's area." : squares.texts[squares.says[at]]
    this.canvas.highlight(at < 0 ? null : edgeOf(squares, at))
  }
}

function squareAt({x, y, east, north}, east0, north0) {
  return x.findIndex((_, i) => [east, north].every((step) => {
    const along = (east0 - x[i]) * step.x[i] + (north0 - y[i]) * step.y[i]
    return Math.abs(along) <= 1.001 * (step.x[i] ** 2 + step.y[i] ** 2)
  }))
}

function edgeOf(squares, at) {
  const corners = [[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]
  const along = (axis) => corners.map(([east, north]) =>
    squares[axis][at] + east * squares.east[axis][at] + north * squares.north[axis][at])
  return {x: along("x"), y: along("y")}
}
