// Strings become text nodes here, so nothing from a user's data is ever parsed as HTML.

export function make(tag, className, ...children) {
  const node = document.createElement(tag)
  if (className) node.className = className
  node.append(...children)
  return node
}

export function button(text, action, label) {
  const node = make("button", "", text)
  node.addEventListener("click", action)
  if (label) node.setAttribute("aria-label", label)
  return node
}

// A view draws whenever the server gives it a new version, and then says that it has.
export function paintEachVersion(model, draw) {
  let queue = Promise.resolve()
  async function paint() {
    const {version} = model
    if (Math.abs(model.painted) === version) return
    try {
      await draw()
      model.painted = version
    } catch (error) {
      console.error(error)
      model.painted = -version
    }
  }
  const enqueue = () => { queue = queue.then(paint) }
  model.on("version", enqueue)
  model.on("after_render", enqueue)
}
