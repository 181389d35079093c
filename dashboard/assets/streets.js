// The streets of a map. The server lays them out for a scale and an extent, which make a level.

import {isFree} from "crimescape/labels.js"
import {stacked} from "crimescape/plots.js"

const SLACK = 1.15 // names keep clear of each other until the map is zoomed out this much further

// Lines come as offsets from their first point.
export function placeStreets(streets) {
  if (!streets?.levels) return null
  const placed = ({origin, x, y}) => ({
    x: Float64Array.from(x, (each) => each + origin[0]), y: Float64Array.from(y, (each) => each + origin[1]),
  })
  return {...streets, lines: streets.lines.map((kinds) => kinds.map(placed))}
}

// The closest level that holds the map's centre and is not too crowded, or else the widest.
export function levelFor(streets, {x, y, scale}) {
  if (!streets) return null
  const levels = [...streets.levels].sort((a, b) => a.scale - b.scale)
  const holds = ({extent: [left, bottom, right, top]}) => left <= x && x <= right && bottom <= y && y <= top
  return levels.find((level) => SLACK * level.scale >= scale && holds(level)) ?? levels.at(-1)
}

// Every kind's casing, and then every kind's own line.
export function streetLines(streets, level, viewport) {
  if (!level) return null
  const strokes = (looks, colour) => streets.lines[level.lines].map((kind, i) => ({...kind, look: looks[i], colour}))
  const all = [...strokes(level.casings, streets.casing), ...strokes(level.looks, streets.colour)]
  return stacked(all, ({x, y, look: [width, alpha], colour}) => (
    {xs: [x], ys: [y], line_color: viewport.pick(colour), line_width: width * viewport.magnify, line_alpha: alpha}))
}

// Those in view, but for any that would touch a box that is taken, in pixels from Mercator's origin.
export function streetNames(streets, level, [left, bottom, right, top], scale, magnify, taken) {
  const shown = {x: [], y: [], angle: [], text: []}
  if (!level || SLACK * level.scale < scale * magnify) return shown
  const {x, y, angle, width, text} = level.names, height = streets.size * magnify
  text.forEach((name, i) => {
    const [across, up] = [Math.cos(angle[i]), Math.sin(angle[i])].map((each) => each * width[i] * magnify)
    const [reachX, reachY] = [across, up].map((each) => (Math.abs(each) + height) / 2 * scale)
    if (x[i] - reachX < left || x[i] + reachX > right || y[i] - reachY < bottom || y[i] + reachY > top) return
    const steps = Math.ceil(width[i] / streets.size)
    for (let step = 0; step <= steps; step++) {
      const along = step / steps - 0.5
      const part = {x: x[i] / scale + along * across, y: y[i] / scale + along * up, width: height, height}
      if (!isFree(part, taken)) return
    }
    shown.x.push(x[i])
    shown.y.push(y[i])
    shown.angle.push(angle[i])
    shown.text.push(name)
  })
  return shown
}

// For a study with no streets: the first of its landmarks in view that keep clear of each other.
export function landmarkNames({x, y, text}, [left, bottom, right, top], scale, magnify, taken) {
  const shown = {x: [], y: [], angle: [], text: []}
  text.forEach((name, i) => {
    const box = {x: x[i] / scale, y: y[i] / scale, width: (5.6 * name.length + 4) * magnify, height: 13 * magnify}
    const [reachX, reachY] = [box.width / 2 * scale, box.height / 2 * scale]
    if (x[i] - reachX < left || x[i] + reachX > right || y[i] - reachY < bottom || y[i] + reachY > top) return
    if (!isFree(box, taken)) return
    taken.push({...box, width: box.width + 40 * magnify, height: box.height + 40 * magnify})
    shown.x.push(x[i])
    shown.y.push(y[i])
    shown.angle.push(0)
    shown.text.push(name)
  })
  return shown
}
