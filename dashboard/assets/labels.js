// Keeps the words on a map from covering each other. Boxes are {x, y, width, height} in pixels.

const touch = (a, b) =>
  Math.abs(a.x - b.x) < (a.width + b.width) / 2 && Math.abs(a.y - b.y) < (a.height + b.height) / 2

// The nearest place to its own at which a box touches none that are taken.
export function nearestFree(box, taken) {
  for (let ring = 0; ring < 8; ring++) {
    for (let turn = 0; turn < Math.max(1, 8 * ring); turn++) {
      const angle = Math.PI / 2 + turn * Math.PI / 4 / (ring || 1), reach = 0.6 * ring * box.height
      const moved = {...box, x: box.x + reach * Math.cos(angle), y: box.y + reach * Math.sin(angle)}
      if (isFree(moved, taken)) return moved
    }
  }
  return box
}

export const isFree = (box, taken) => !taken.some((other) => touch(box, other))
