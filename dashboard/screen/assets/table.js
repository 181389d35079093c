// A sortable table that shows its rows a page at a time.

const PAGE = 100
const numberIn = (text) => parseFloat(text.replace(/,/g, ""))
const isNumber = (text) => /^([-+<≥] ?)?\d[\d,.]*(e[-+]\d+)?%?(\n|$)|^–$/.test(text)

function drawTable(host, table, choose) {
  const rows = table.rows.map((cells, index) => ({cells, index}))
  const numeric = table.columns.map((_, c) => rows.every((row) => isNumber(row.cells[c])))
  let shown = PAGE, sorted = null, direction = 1

  function sortBy(column) {
    direction = sorted === column ? -direction : numeric[column] ? -1 : 1
    sorted = column
    rows.sort(({cells: a}, {cells: b}) => {
      if (!numeric[column]) return direction * a[column].localeCompare(b[column], undefined, {numeric: true})
      const [x, y] = [numberIn(a[column]), numberIn(b[column])]
      return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : direction * (x - y)
    })
    draw()
    host.querySelectorAll("th button")[column].focus()
  }

  function rowOf({cells, index}) {
    const row = make("tr", "", ...cells.map((text, column) => {
      const [first, ...rest] = text.split("\n")
      return make("td", numeric[column] ? "number" : "", first, ...rest.map((line) => make("small", "", line)))
    }))
    if (table.choosable) {
      row.tabIndex = 0
      row.addEventListener("click", () => choose(index))
      row.addEventListener("keydown", (event) => event.key === "Enter" && choose(index))
    }
    return row
  }

  function draw() {
    const heads = table.columns.map((title, column) => {
      const head = make("th", numeric[column] ? "number" : "", button(title, () => sortBy(column)))
      if (column === sorted) head.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending")
      return head
    })
    const more = shown < rows.length
      ? button(`Show more (${(rows.length - shown).toLocaleString("en")} left)`, () => { shown += 5 * PAGE; draw() })
      : table.total > rows.length && make("p", "notes", `Download to see all ${table.total.toLocaleString("en")} rows.`)
    const body = make("tbody", "", ...rows.slice(0, shown).map(rowOf))
    host.replaceChildren(make("table", "", make("thead", "", make("tr", "", ...heads)), body), more || "")
  }
  draw()
}
