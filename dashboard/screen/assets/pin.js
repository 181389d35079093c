// Asks for the title and note of a view that is being pinned to the briefing.

function askToPin(host, {title, reveals}, pin) {
  const name = Object.assign(make("input"), {value: title, maxLength: 200})
  const note = Object.assign(make("textarea"), {rows: 3, maxLength: 600})
  const confirm = () => { pin({title: name.value === title ? "" : name.value, note: note.value}); dialog.close() }
  const dialog = make("dialog", "",
    make("h2", "", "Pin to the briefing"),
    reveals ? make("p", "warning", `${reveals} Everyone who gets the briefing will see them.`) : null,
    make("label", "", "Title", name), make("label", "", "Note", note),
    make("div", "tools", button("Cancel", () => dialog.close()), button(reveals ? "Pin it anyway" : "Pin it", confirm)))
  dialog.addEventListener("close", () => dialog.remove())
  host.append(dialog)
  dialog.showModal()
}
