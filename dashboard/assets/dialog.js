// The browser's side of Dialog.

import {make} from "crimescape/dom.js"

export function render({model}) {
  const dialog = Object.assign(make("dialog", "", model.get_child("content")), {ariaLabel: model.label})
  dialog.addEventListener("close", () => { model.closed = true })
  model.on("after_render", () => dialog.isConnected && !dialog.open && dialog.showModal())
  return dialog
}
