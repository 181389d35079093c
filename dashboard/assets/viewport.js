// What all maps have in common: the centre and scale, the ground, the theme and the marked place.
// Coordinates are Web Mercator.

export const EARTH_RADIUS = 6378137
const RADIANS = Math.PI / 180

export const toDegrees = (x, y) => [x / EARTH_RADIUS / RADIANS, Math.atan(Math.sinh(y / EARTH_RADIUS)) / RADIANS]
export const fromDegrees = (longitude, latitude) => [
  EARTH_RADIUS * longitude * RADIANS,
  EARTH_RADIUS * Math.asinh(Math.tan(Math.max(-85, Math.min(85, latitude)) * RADIANS)),
]

export class Viewport {
  maps = new Set()
  shapes = new Map()
  places = []
  chosen = [] // the outlines of the shapes that select incidents
  mark = null
  tiles = null
  streets = null
  landmarks = null // names that stand in for streets, on a slide
  dark = false
  magnify = 1 // of the type, on a slide
  goal = null // a rectangle to fit, until the user moves; null is `home`
  held = null // the centre and the metres per pixel, once the user has moved
  report = () => {} // takes the extent in degrees, the first map's extent and size, and the same of all the maps

  pick(pair) {
    return pair[Number(this.dark)]
  }

  colour(role) {
    return this.pick(this.ground.colours[role])
  }

  font(pixels) {
    return `${Math.round(pixels * this.magnify)}px`
  }

  // The centre and scale for a map of this size.
  position(width, height) {
    if (this.held) return this.held
    const [left, bottom, right, top] = this.goal ?? this.home
    const scale = Math.max((right - left) / width, (top - bottom) / height)
    return {x: (left + right) / 2, y: (bottom + top) / 2, scale}
  }

  // Fit a rectangle given in degrees, or else `home`.
  look(degrees) {
    const isSound = degrees[0] < degrees[2] && degrees[1] < degrees[3]
    this.goal = isSound ? [...fromDegrees(degrees[0], degrees[1]), ...fromDegrees(degrees[2], degrees[3])] : null
    this.held = null
    this.apply()
  }

  hold({x, y, scale}) {
    this.held = {x, y, scale: Math.min(Math.max(scale, 0.1), 40000)}
    this.apply()
  }

  apply() {
    for (const map of this.maps) map.follow()
    clearTimeout(this.timer)
    this.timer = setTimeout(() => {
      const map = [...this.maps].find((each) => each.width > 0)
      if (!map) return
      const extent = map.extent(), [left, bottom, right, top] = this.goal && !this.held ? this.goal : extent
      const address = this.held || this.goal ? [...toDegrees(left, bottom), ...toDegrees(right, top)] : []
      this.report(address.map((each) => Number(each.toFixed(5))), [...extent, map.width, map.height], this.covered())
    }, Math.min(150, ...Array.from(this.maps, (map) => map.pause ?? Infinity)))
  }

  // The extent of all the maps that draw these streets, and its width and height in the coarsest one's pixels.
  covered() {
    const shown = [...this.maps].filter((map) => map.drawStreets && map.width > 0 && map.height > 0)
    if (!shown.length) return []
    const [left, bottom, right, top] = [Math.min, Math.min, Math.max, Math.max]
      .map((most, i) => most(...shown.map((map) => map.extent()[i])))
    const scale = Math.max(...shown.map((map) => map.position().scale))
    return [left, bottom, right, top, (right - left) / scale, (top - bottom) / scale]
  }

  // Polygons come as flat arrays with NaN after each.
  addShapes({key, x, y, owner, names}) {
    const xs = [], ys = []
    for (let start = 0, end = 0; end < x.length; end++) {
      if (isNaN(x[end])) {
        xs.push(x.subarray(start, end))
        ys.push(y.subarray(start, end))
        start = end + 1
      }
    }
    this.shapes.set(key, {xs, ys, owner, name: Array.from(owner, (index) => names[index])})
  }
}
