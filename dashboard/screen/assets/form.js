// Each control type makes its element once, and returns it with a function that updates it.

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ")

function input(type, onChange) {
  const node = Object.assign(make("input"), {type})
  node.addEventListener("change", onChange)
  return node
}

function labelled(control, inline = false) {
  const caption = make("span", "caption")
  const node = inline ? make("label", "inline", control, caption) : make("label", "", caption, control)
  return [node, (label) => {
    caption.textContent = label
    control.setAttribute("aria-label", label)
  }]
}

function checkboxes(host, send) {
  let drawn
  return ({options, value}) => {
    if (drawn !== JSON.stringify(options)) {
      drawn = JSON.stringify(options)
      const report = () => send([...host.querySelectorAll("input:checked")].map((box) => box.value))
      host.replaceChildren(...options.map(([name, label]) =>
        make("label", "inline", Object.assign(input("checkbox", report), {value: name}), make("span", "", label))))
    }
    for (const box of host.querySelectorAll("input")) box.checked = value.includes(box.value)
  }
}

const words = (tag) => () => {
  const node = make(tag)
  return [node, ({label}) => { node.textContent = label }]
}

const TYPES = {
  heading: words("h3"),
  note: words("p"),
  warning: words("p"),

  link() {
    const node = make("a")
    return [node, ({label, to, target = "_blank"}) => Object.assign(node, {textContent: label, href: to, target})]
  },

  text(send) {
    const box = input("text", () => send(box.value))
    const [node, name] = labelled(box)
    return [node, ({label, value, placeholder = ""}) => {
      name(label)
      Object.assign(box, {value, placeholder})
    }]
  },

  switch(send) {
    const box = input("checkbox", () => send(box.checked))
    const [node, name] = labelled(box, true)
    return [node, ({label, value}) => { name(label); box.checked = value }]
  },

  select(send) {
    const menu = make("select")
    menu.addEventListener("change", () => send(menu.value))
    const [node, name] = labelled(menu)
    return [node, ({label, options, value}) => {
      name(label)
      menu.replaceChildren(...options.map(([key, text]) => new Option(text, key)))
      menu.value = value
    }]
  },

  slider(send) {
    let stops = [], title = ""
    const range = input("range", () => send(stops[range.value][0]))
    const [node, name] = labelled(range)
    const show = () => name(`${title}: ${stops[range.value][1]}`)
    range.addEventListener("input", show)
    return [node, ({label, options, value}) => {
      [stops, title] = [options, label]
      Object.assign(range, {max: options.length - 1, value: options.findIndex(([stop]) => stop === value)})
      show()
    }]
  },

  multiple(send) {
    const [caption, summary, list] = [make("span", "caption"), make("summary"), make("div", "list")]
    const search = Object.assign(make("input"), {type: "search", placeholder: "Find"})
    const menu = make("details", "", summary, make("div", "menu", search, list, button("Clear", () => send([]))))
    const tick = checkboxes(list, send)
    search.addEventListener("input", () => {
      for (const each of list.children) each.hidden = !each.textContent.toLowerCase().includes(search.value.toLowerCase())
    })
    menu.addEventListener("keydown", (event) => {
      if (event.key === "Escape") { menu.open = false; summary.focus() }
    })
    document.addEventListener("click", (event) => { if (!event.composedPath().includes(menu)) menu.open = false })
    return [make("div", "", caption, menu), (field) => {
      const chosen = field.options.filter(([key]) => field.value.includes(key)).map(([, label]) => label)
      caption.textContent = field.label
      summary.textContent = chosen.join(", ") || field.placeholder || "None"
      summary.classList.toggle("blank", !chosen.length)
      summary.setAttribute("aria-label", `${field.label}: ${summary.textContent}`)
      search.hidden = field.options.length < 12
      tick(field)
    }]
  },

  toggles(send) {
    const group = make("div")
    group.setAttribute("role", "group")
    const tick = checkboxes(group, send)
    return [group, (field) => { group.setAttribute("aria-label", field.label); tick(field) }]
  },

  timeline(send) {
    const [bars, axis] = [make("div", "bars"), make("div", "axis")]
    let start = null
    const at = (event) => {
      const {left, width} = bars.getBoundingClientRect()
      return Math.max(0, Math.min(bars.children.length - 1, Math.floor((event.clientX - left) / width * bars.children.length)))
    }
    const light = (a, b) => [...bars.children].forEach((bar, i) => bar.classList.toggle("on", i >= Math.min(a, b) && i <= Math.max(a, b)))
    bars.addEventListener("pointerdown", (event) => { start = at(event); light(start, start); bars.setPointerCapture(event.pointerId) })
    bars.addEventListener("pointermove", (event) => start !== null && light(start, at(event)))
    bars.addEventListener("pointerup", (event) => { if (start !== null) send([start, at(event)]); start = null })
    return [make("div", "", bars, axis), ({counts, first, chosen}) => {
      const month = (i) => `${MONTHS[(first + i) % 12]} ${Math.floor((first + i) / 12)}`
      const most = Math.max(1, ...counts)
      bars.classList.toggle("dense", counts.length > 90)
      bars.replaceChildren(...counts.map((count, i) => {
        const bar = Object.assign(make("i"), {title: `${month(i)}: ${count.toLocaleString("en")}`})
        bar.style.setProperty("--height", `${100 * count / most}%`)
        return bar
      }))
      light(...chosen)
      axis.replaceChildren(...[month(0), "drag to choose", month(counts.length - 1)].map((text) => make("span", "", text)))
    }]
  },

  button(send) {
    const node = button("", () => send(true))
    return [node, ({label, disabled = false}) => Object.assign(node, {textContent: label, disabled})]
  },

  file(send) {
    let limit = 0
    const picker = input("file", () => {
      const [file] = picker.files
      if (!file) return
      const reader = new FileReader()
      reader.onload = () => {
        send({name: file.name, size: file.size, base64: reader.result.split(",").pop()})
        picker.value = ""
      }
      reader.readAsDataURL(file.size > limit ? new Blob() : file)
    })
    const [node, name] = labelled(picker)
    return [node, (field) => { name(field.label); limit = field.limit }]
  },

  drop(send) {
    let now = {}
    const picker = Object.assign(input("file", () => take([...picker.files])), {multiple: true})
    const [node, name] = labelled(picker)
    const put = (file, batch, onProgress) => new Promise((resolve, reject) => {
      const request = new XMLHttpRequest()
      request.open("PUT", `upload?${new URLSearchParams({batch, name: file.name})}`)
      request.setRequestHeader("X-Upload-Token", now.token)
      request.upload.onprogress = ({loaded}) => onProgress(loaded)
      request.onloadend = () => request.status === 200 ? resolve() : reject(request.statusText || "The connection was lost, or this is a folder: zip it")
      request.send(file)
    })
    async function take(files) {
      if (!files.length) return
      const batch = Date.now().toString(36)
      picker.disabled = true
      try {
        if (files.some((file) => file.size > now.limit)) throw `A file can be ${now.limit / 2 ** 30} GB at most. Zip it, or open it on the server`
        for (const file of files) await put(file, batch, (sent) => name(`${file.name}: ${Math.round(100 * sent / file.size)}%`))
        name(now.label)
        send(batch)
      } catch (reason) {
        name(`Not uploaded. ${reason}.`)
      }
      Object.assign(picker, {disabled: false, value: ""})
    }
    return [node, (field) => { now = field; name(field.label) }]
  },

  tabs(send) {
    const node = make("nav")
    return [node, ({options, value}) => {
      if (!node.children.length) node.append(...options.map(([key, label]) => button(label, () => send(key))))
      options.forEach(([key], i) => node.children[i].setAttribute("aria-current", key === value ? "page" : "false"))
    }]
  },

  theme(send) {
    const root = document.documentElement
    const node = button("", () => send(root.dataset.theme === "dark" ? "light" : "dark"))
    return [node, ({value}) => {
      root.dataset.theme = value
      node.textContent = value === "dark" ? "☀ Light" : "☾ Dark"
    }]
  },

  row(_, model) {
    const node = make("div")
    return [node, ({children}) => reconcile(node, children, model)]
  },

  fold(_, model) {
    const [summary, body] = [make("summary"), make("div", "fields")]
    return [make("details", "", summary, body), ({label, children = []}) => {
      summary.textContent = label
      reconcile(body, children, model)
    }]
  },
}

// Controls that have not changed are left alone, so that typing and focus survive every update.
function reconcile(host, fields, model) {
  const old = host._controls ?? new Map()
  host._controls = new Map(fields.map((field) => {
    const id = `${field.type} ${field.key}`
    let control = old.get(id)
    if (!control) {
      const [element, update] = TYPES[field.type]((value) => model.send_msg({key: field.key, value}), model)
      const error = make("p", "error")
      error.setAttribute("role", "alert")
      control = {node: make("div", `field ${field.type}`, element, error), update, error}
      control.node.dataset.key = field.key
    }
    if (control.shown !== JSON.stringify(field)) {
      control.shown = JSON.stringify(field)
      control.update(field)
      control.error.textContent = field.error ?? ""
      control.node.title = field.help ?? ""
    }
    return [id, control]
  }))
  for (const [id, {node}] of old) if (!host._controls.has(id)) node.remove()
  ;[...host._controls.values()].forEach(({node}, i) => {
    if (host.children[i] !== node) host.insertBefore(node, host.children[i] ?? null)
  })
}

export function render({model}) {
  const host = make("div", `fields ${model.name}`)
  const draw = () => reconcile(host, JSON.parse(model.fields), model)
  const remember = () => model.address && history.replaceState(null, "", model.address)
  model.on("fields", draw)
  model.on("address", remember)
  model.on("msg:custom", ({open}) => { location.href = open })
  const working = Object.assign(make("p", "working", "Working…"), {hidden: true})
  working.setAttribute("role", "status")
  model.on("working", () => { working.hidden = !model.working })
  draw()
  return make("div", "", working, host)
}
