// Strings become text nodes here, so nothing from a user's data is ever parsed as HTML.

function make(tag, className, ...children) {
  const node = document.createElement(tag)
  if (className) node.className = className
  node.append(...children.filter((child) => child !== null && child !== undefined && child !== false))
  return node
}

function button(text, action, label) {
  const node = make("button", "", text)
  node.addEventListener("click", action)
  if (label) node.setAttribute("aria-label", label)
  return node
}
