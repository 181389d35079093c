// The browser's side of Dialog.

import {make} from "crimescape/dom.js"

// Each of Panel's parts has a shadow root, and the browser does not look into those for a focus.
function firstBox(node) {
  if (node.matches("input")) return node
  return Array.from((node.shadowRoot ?? node).children, firstBox).find(Boolean)
}

export function render({model}) {
  const dialog = Object.assign(make("dialog", "", model.get_child("content")), {ariaLabel: model.label})
  dialog.addEventListener("close", () => { model.closed = true })
  let wasShown = false
  model.on("after_layout", () => {
    if (!dialog.isConnected || wasShown) return
    wasShown = true
    dialog.showModal()
    firstBox(dialog)?.focus()
  })
  return dialog
}
