import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { readJsonObject } from '../../src/node/files'
import { scratchFolder } from './scratch'

const read = (content) => {
  const path = join(scratchFolder(), 'config.json')
  writeFileSync(path, content)
  return readJsonObject(path, 1)
}
const text = '{\r\n  "rate": 3e-4, "name": "é"\r\n}\r\n'

it.each([
  ['UTF-8', Buffer.from(text)],
  ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`)],
  ['UTF-16 LE with a mark', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16 BE with a mark', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['UTF-16 LE', Buffer.from(text, 'utf16le')],
  ['UTF-16 BE', Buffer.from(text, 'utf16le').swap16()],
])('reads %s', async (_, bytes) => {
  expect(await read(bytes)).toEqual({ rate: 0.0003, name: 'é' })
})

it.each([
  ['a trailing comma', '{\n"a": 1,\n}', /config\.json is not valid JSON: .* on line 3/],
  ['an empty file', '', /it is empty/],
  ['a list', '[1]', /must hold one JSON object/],
  ['Latin-1', Buffer.from(text, 'latin1'), /Save it as UTF-8/],
  ['a large file', ' '.repeat(2 ** 20 + 1), /larger than 1 MB/],
])('refuses %s', async (_, content, message) => {
  await expect(read(content)).rejects.toMatchObject({ name: 'InputError', message: expect.stringMatching(message) })
})

it('says why a path cannot be read', async () => {
  await expect(readJsonObject(scratchFolder(), 1)).rejects.toThrow('it is a folder')
  await expect(readJsonObject(join(scratchFolder(), 'absent'), 1)).rejects.toThrow('there is no such file')
})
