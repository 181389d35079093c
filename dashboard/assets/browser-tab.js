// The browser's side of BrowserTab.

import {guardTyping} from "crimescape/typing.js"

export function render({model}) {
  guardTyping((text) => { model.not_a_date = text })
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
