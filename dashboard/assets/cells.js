// Draws a grid of the working projection onto a Web Mercator map, one screen pixel at a time.
// The server sends each cell's value once, with a lattice that maps Mercator to cell coordinates,
// so cell edges are exact at any zoom and panning needs no round trip.

function packedColour(hex) {
  const channels = Uint8Array.from([1, 3, 5, 7], (at) => parseInt(hex.slice(at, at + 2), 16))
  return new Uint32Array(channels.buffer)[0]
}

export function paintCells(cells, colours, [west, south, east, north], width, height) {
  const {value: values, kind: kinds, u, v, frame} = cells
  const {Float32NDArray, Uint32NDArray} = Bokeh.require("core/util/ndarray")
  const [left, bottom, right, top, rows, columns, nodes] = frame
  const palette = colours.map(packedColour)
  const image = new Uint32NDArray(width * height, [height, width])
  const value = new Float32NDArray(width * height, [height, width]).fill(NaN)
  const [rowU, rowV] = [new Float64Array(nodes), new Float64Array(nodes)]
  const start = (west - left) / (right - left) * (nodes - 1)
  const step = (east - west) / width / (right - left) * (nodes - 1)
  for (let j = 0; j < height; j++) {
    const b = (south + (j + 0.5) / height * (north - south) - bottom) / (top - bottom) * (nodes - 1)
    if (!(b >= 0 && b < nodes - 1)) continue
    const below = Math.floor(b) * nodes, up = b % 1
    for (let k = 0; k < nodes; k++) {
      rowU[k] = u[below + k] * (1 - up) + u[below + nodes + k] * up
      rowV[k] = v[below + k] * (1 - up) + v[below + nodes + k] * up
    }
    for (let i = 0; i < width; i++) {
      const a = start + (i + 0.5) * step
      if (!(a >= 0 && a < nodes - 1)) continue
      const k = a | 0, across = a - k
      const column = Math.floor(rowU[k] + (rowU[k + 1] - rowU[k]) * across)
      const row = Math.floor(rowV[k] + (rowV[k + 1] - rowV[k]) * across)
      if (column < 0 || column >= columns || row < 0 || row >= rows) continue
      const cell = row * columns + column
      if (kinds[cell] >= 0) image[j * width + i] = palette[kinds[cell]]
      if (values) value[j * width + i] = values[cell]
    }
  }
  return {image: [image], value: [value], x: [west], y: [south], dw: [east - west], dh: [north - south]}
}
