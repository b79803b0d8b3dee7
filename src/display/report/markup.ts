import { escapeMarkup as text } from '../text'
import type { Group } from './groups'

export const whole = (value: number | undefined): string =>
  value === undefined ? '-' : Math.round(value).toLocaleString('en-US')

export const labelled = ({ label, colour }: Group): string =>
  `<span class="dot" style="background:${colour}"></span>${text(label)}`

// These take HTML.

export const note = (html: string): string => `<p class="note">${html}</p>`

export const row = (cells: readonly string[], attributes = ''): string =>
  `<tr${attributes}>${cells.map((html) => `<td>${html}</td>`).join('')}</tr>`

export const table = (headings: readonly string[], rows: readonly string[], kind = ''): string => {
  const head = headings.map((html) => `<th>${html}</th>`).join('')
  return `<div class="scroll"><table class="facts ${kind}"><tr>${head}</tr>${rows.join('')}</table></div>`
}

export const folded = (title: string, html: string, isOpen = false): string =>
  `<details${isOpen ? ' open' : ''}><summary>${title}</summary>${html}</details>`
