/** XML cannot hold control characters, even as entities. They become U+FFFD; a line break stays. */
export const printable = (text: string): string => text.replace(/[^\P{Cc}\n]|[\p{Cs}\ufffe\uffff]/gu, '\ufffd')

/** Text for the content or an attribute of an HTML or SVG element. */
export const escapeMarkup = (text: string): string =>
  printable(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)

/** A quoted DOT string. Graphviz reads escapes such as `\N`, and HTML entities, even between quotes. */
export const quoteDot = (text: string): string =>
  `"${printable(text).replace(/["\\]/g, '\\$&').replace(/&/g, '&amp;').replace(/\n/g, '\\n')}"`
