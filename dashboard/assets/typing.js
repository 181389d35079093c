// Guards what a user types into any of Panel's boxes.

// Bokeh writes the answer to an earlier change into a box even while it is being typed in, and
// has no option. So such a write waits, and is dropped if the user's own text is applied.
const {get, set} = Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value")
let typing = null // the box, its text before the first key, and the write that waits

Object.defineProperty(HTMLInputElement.prototype, "value", {
  get,
  set(text) {
    if (typing?.box === this) {
      typing.waiting = text
      return
    }
    const isSelected = this.matches(":focus") && this.selectionEnd - this.selectionStart === this.value.length
    set.call(this, text)
    if (isSelected && this.type === "text") this.select() // so that typing still replaces it
  },
})

function stopTyping() {
  const {box, before, waiting} = typing ?? {}
  typing = null
  if (waiting !== undefined && box.value === before) box.value = waiting
}

// The calendar's own reading makes 1 January of 10/03/2024, and 2 March of 2024-02-31.
function readDatesStrictly(calendar, refuse) {
  refuse("")
  calendar.config.parseDate = (text) => {
    const [year, month, day] = text.trim().match(/^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$/)?.slice(1).map(Number) ?? []
    const date = new Date(year, month - 1, day)
    if (date.getFullYear() === year && date.getMonth() === month - 1) return date
    refuse(text)
    return calendar.selectedDates[0]
  }
}

export function guardTyping(refuseDate) {
  const listen = (name, action) => addEventListener(name, (event) => action(event.composedPath()[0], event), true)
  listen("beforeinput", (box, {inputType}) => {
    if (box.type !== "text" || typing?.box === box || inputType === "insertLineBreak") return
    typing = {box, before: box.value}
    box.addEventListener("blur", stopTyping, {capture: true, once: true})
    if (box._flatpickr) readDatesStrictly(box._flatpickr, refuseDate)
  })
  listen("pointerdown", (target) => target !== typing?.box && stopTyping())
  // An arrow chooses the next option of a closed list, and these lists act at once.
  listen("keydown", (list, event) => {
    if (!event.key?.startsWith("Arrow") || !list.matches?.("select") || !list.showPicker) return
    if (!list.getRootNode().host?.matches(".acts")) return
    event.preventDefault()
    list.showPicker()
  })
  listen("keydown", (box, {key}) => {
    if (key === "Escape" && box._flatpickr && typing?.box === box) set.call(box, typing.before)
    if (["Enter", "Tab", "Escape"].includes(key)) stopTyping()
    if (key !== "Tab" || !box._flatpickr) return
    box._flatpickr.setDate(box.value, true) // Panel takes a date only when its calendar closes
    box._flatpickr.close()
  })
}
