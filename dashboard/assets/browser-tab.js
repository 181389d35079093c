// The browser's side of BrowserTab.

import {guardTyping} from "crimescape/typing.js"

export function render({model}) {
  guardTyping((text) => { model.not_a_date = text })
  model.on("address", () => history.replaceState(null, "", model.address))
  model.on("destination", () => { location.href = model.destination })
  model.on("msg:custom", ({name, content}) => {
    const href = URL.createObjectURL(new Blob([content]))
    Object.assign(document.createElement("a"), {href, download: name}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60000)
  })
}
