// The browser's side of DropZone.

import {make} from "crimescape/dom.js"

function put(file, batch, token, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest()
    request.open("PUT", `upload?${new URLSearchParams({batch, name: file.name})}`)
    request.setRequestHeader("X-Upload-Token", token)
    request.upload.onprogress = ({loaded}) => onProgress(loaded / file.size)
    request.onloadend = () => {
      if (request.status === 200) resolve()
      else reject(request.statusText || "The connection was lost, or this is a folder: zip it")
    }
    request.send(file)
  })
}

export function render({model}) {
  const picker = Object.assign(make("input"), {type: "file", multiple: model.multiple})
  const caption = make("span", "", model.label)
  picker.setAttribute("aria-label", model.label)
  picker.addEventListener("change", async () => {
    const files = [...picker.files], batch = Date.now().toString(36)
    if (!files.length) return
    picker.disabled = true
    try {
      if (files.some((file) => file.size > model.limit)) throw model.too_large
      for (const file of files) {
        await put(file, batch, model.token, (share) => {
          caption.textContent = `${file.name}: ${Math.round(100 * share)}%`
        })
      }
      caption.textContent = model.label
      model.value = batch
    } catch (reason) {
      caption.textContent = `Not uploaded. ${reason}.`
    }
    Object.assign(picker, {disabled: false, value: ""})
  })
  return make("label", model.multiple ? "drop" : "file", caption, picker)
}
