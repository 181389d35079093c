// The browser's side of Timeline.

import {make} from "crimescape/dom.js"

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ")
const KEYS = "Arrows choose the next or the previous month; with Shift, they move the end."

export function render({model}) {
  const bars = make("div", "bars"), axis = make("div", "axis")
  const month = (i) => `${MONTHS[(model.first + i) % 12]} ${Math.floor((model.first + i) / 12)}`
  const within = (i) => Math.max(0, Math.min(model.counts.length - 1, i))
  let chosen = model.value, start = null

  function light(ends) {
    const [first, last] = chosen = ends.map(within).sort((a, b) => a - b)
    Array.from(bars.children, (bar, i) => bar.classList.toggle("on", i >= first && i <= last))
    bars.setAttribute("aria-label", `Timeline: ${month(first)} to ${month(last)}. ${KEYS}`)
  }

  // The answer to an earlier change can arrive in the middle of a drag, which must outlast it.
  const follow = () => light(start === null ? model.value : chosen)

  function draw() {
    const most = Math.max(1, ...model.counts)
    bars.classList.toggle("dense", model.counts.length > 90)
    if (bars.children.length !== model.counts.length) bars.replaceChildren(...model.counts.map(() => make("i")))
    model.counts.forEach((count, i) => {
      bars.children[i].title = `${month(i)}: ${count.toLocaleString("en")}`
      bars.children[i].style.setProperty("--height", `${100 * count / most}%`)
    })
    const words = [month(0), "drag, or use arrows", month(model.counts.length - 1)]
    axis.replaceChildren(...words.map((text) => make("span", "", text)))
    follow()
  }

  function under(event) {
    const {left, width} = bars.getBoundingClientRect()
    return Math.floor((event.clientX - left) / width * model.counts.length)
  }

  Object.assign(bars, {tabIndex: 0, role: "application"})
  bars.addEventListener("pointerdown", (event) => {
    start = under(event)
    light([start, start])
    bars.setPointerCapture(event.pointerId)
  })
  bars.addEventListener("pointermove", (event) => start !== null && light([start, under(event)]))
  bars.addEventListener("pointerup", () => {
    if (start !== null) model.value = chosen
    start = null
  })
  bars.addEventListener("pointercancel", () => {
    start = null
    follow()
  })
  bars.addEventListener("keydown", (event) => {
    const step = {ArrowLeft: -1, ArrowRight: 1}[event.key], [first, last] = chosen
    if (!step) return
    event.preventDefault()
    const next = step > 0 ? last + 1 : first - 1
    light(event.shiftKey ? [first, Math.max(first, last + step)] : [next, next])
    model.value = chosen
  })
  model.on("counts", draw)
  model.on("value", follow)
  draw()
  return make("div", "", bars, axis)
}
