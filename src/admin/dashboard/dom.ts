/** Whatever comes from traffic or the config goes into the page as a text node, never as markup. */
export type Cell = string | number | { text: string; tone: 'good' | 'bad' } | Action

export interface Action {
  text: string
  /** For a screen reader, which lacks the row's context. */
  label: string
  run(): Promise<unknown>
}

export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag)
  made.append(...children)
  return made
}

export function showTrouble(error: unknown): void {
  const text = error instanceof Error ? error.message : ''
  byId('trouble').textContent = text
  byId('trouble').hidden = text === ''
}

export function formatBytes(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${['B', 'KiB', 'MiB', 'GiB'][power]}`
}

export function formatRatio(ratio: number | null): string {
  return ratio === null ? '–' : `${(ratio * 100).toFixed(1)}%`
}

function setCell(cell: HTMLTableCellElement, value: Cell): void {
  if (typeof value === 'object' && 'run' in value) {
    const button = cell.querySelector('button') ?? cell.appendChild(element('button'))
    button.textContent = value.text
    button.ariaLabel = value.label
    button.onclick = () => value.run().then(showTrouble, showTrouble)
    return
  }
  const text = typeof value === 'object' ? value.text : value.toLocaleString()
  if (cell.textContent !== text) cell.textContent = text
  cell.className = typeof value === 'object' ? value.tone : ''
}

/** Cells are changed in place, so focus and selection outlive each update. */
export function fillTable(id: string, headings: readonly string[], rows: readonly (readonly Cell[])[]): void {
  const head = (): HTMLElement => element('thead', element('tr', ...headings.map((text) => element('th', text))))
  const table = byId(id).querySelector('table') ?? byId(id).appendChild(element('table', head(), element('tbody')))
  const [body] = table.tBodies
  while (body.rows.length > rows.length) body.deleteRow(-1)
  for (const [index, cells] of rows.entries()) {
    const row = body.rows[index] ?? body.insertRow()
    for (const [column, value] of cells.entries()) setCell(row.cells[column] ?? row.insertCell(), value)
  }
}
