// The browser's side of BrowserTab.

// Panel takes a typed date only when its calendar closes, and Tab does not close it.
addEventListener("keydown", (event) => {
  const [input] = event.composedPath()
  if (event.key !== "Tab" || !input._flatpickr) return
  input._flatpickr.setDate(input.value, true)
  input._flatpickr.close()
}, {capture: true})

export function render({model}) {
  model.on("address", () => history.replaceState(null, "", model.address))
  model.on("destination", () => { location.href = model.destination })
  model.on("file_content", async () => {
    const content = await model.file_content // by when its name has arrived too
    if (!content.byteLength) return
    const href = URL.createObjectURL(new Blob([content]))
    Object.assign(document.createElement("a"), {href, download: model.file_name}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60000)
  })
}
