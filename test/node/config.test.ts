import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { readRecord } from '../../src/node/config/read'
import { scratchFolder } from './scratch'

const read = (name, content) => {
  const path = join(scratchFolder(), name)
  writeFileSync(path, content)
  return readRecord(path)
}

const settings = { rate: 0.0003, steps: 1_000_000, hidden: [64, 32], anneal: false, name: 'é' }

describe.each([
  ['c.json', '{\n  "rate": 3e-4, "steps": 1e6,\n  "hidden": [64, 32], "anneal": false, "name": "é"\n}\n'],
  ['c.yaml', '# PPO\nrate: 3e-4\nsteps: 1e6\nhidden:\n  - 64\n  - 32\nanneal: false\nname: é\n'],
  ['c.YML', '---\nrate: 3.0E-4\nsteps: 1_000_000\nhidden: [64, 32]\nanneal: no\nname: "é"'],
  ['c.toml', '# PPO\nrate = 3e-4\nsteps = 1_000_000\nhidden = [64, 32]\nanneal = false\nname = "é"\n'],
])('%s', (name, text) => {
  it.each([
    ['UTF-8', Buffer.from(text)],
    ['UTF-8 with a mark and CRLF', Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
    ['UTF-8 with CR', Buffer.from(text.replaceAll('\n', '\r'))],
    ['UTF-16 LE with a mark', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16 BE with a mark', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['UTF-16 LE', Buffer.from(text, 'utf16le')],
    ['UTF-16 BE', Buffer.from(text, 'utf16le').swap16()],
  ])('in %s', async (_, bytes) => {
    expect(await read(name, bytes)).toEqual(settings)
  })

  it('under a name that tells nothing', async () => {
    expect(await read(`${name}.txt`, text)).toEqual(settings)
  })
})

it('keeps a quoted word a word, and takes a file of comments for no settings', async () => {
  expect(await read('c.yaml', 'a: "no"\nb: "1_000"')).toEqual({ a: 'no', b: '1_000' })
  expect([await read('c.yaml', '# none'), await read('c.toml', '# none')]).toEqual([{}, {}])
})

it.each([
  ['c.json', '// PPO\n{ "a": "//,]", /* "b": 2, */ "b": [1,], }'],
  ['c.toml', Buffer.from('# Réglages\na = "//,]"\nb = [1]', 'latin1')],
  ['c.txt', '```yaml\na: "//,]"\nb: [1]\n```\n'],
  ['c.yaml', 'a:\u00a0"//,]"\nb: [1]'],
])('overlooks the harmless in %s', async (name, content) => {
  expect(await read(name, content)).toEqual({ a: '//,]', b: [1] })
})

const bomb = Array.from({ length: 30 }, (_, i) => `a${i + 1}: &a${i + 1} [*a${i}, *a${i}]`).join('\n')

it.each([
  ['c.json', '{\n"a": 1 /* b */\n"b": 2}', /c\.json as JSON: .* on line 3/],
  ['c.json', '', /it is empty/],
  ['c.toml', '\n', /it is empty/],
  ['c.json', '[1]', /must hold names with their values/],
  ['c.json', '{"a": {"b": "}"}, "b": 1,\n"a": 2}', /"a" is given a second time on line 2/],
  ['c.json', Buffer.from('{"a": "é"}', 'latin1'), /Save it as UTF-8/],
  ['c.json', ' '.repeat(2 ** 16 + 1), /larger than 64 KB/],
  ['c.json', `{"a":${'['.repeat(3e4)}${']'.repeat(3e4)}}`, /nested deeper/],
  ['c.yaml', 'a: 1\nb: [2\nc: 3', /as YAML: .* on line 3/],
  ['c.yaml', 'a: 1\na: 2', /"a" is given a second time on line 2/],
  ['c.yaml', 'a: 1\n---\nb: 2', /second document starts on line 2/],
  ['c.yaml', 'a: !!python/object:os.system x', /Unresolved tag.* on line 1/],
  ['c.yaml', 'a:1', /such as seed: 1/],
  ['c.yaml', `a: ${'['.repeat(3e4)}`, /nested deeper/],
  ['c.yaml', 'a: &a [*a]', /nested deeper/],
  ['c.yaml', `a0: &a0 [1]\n${bomb}`, /alias/],
  ['c.toml', 'a = 1\nb = relu', /as TOML: .* on line 2/],
  ['c.toml', `a = ${'['.repeat(3e4)}`, /nested/],
  ['c.toml', `${'a.'.repeat(1e4)}a = 1`, /nested deeper/],
])('refuses bad file %#, %s', async (name, content, message) => {
  await expect(read(name, content)).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringMatching(message),
  })
})

it('says why a path cannot be read', async () => {
  await expect(readRecord(scratchFolder())).rejects.toThrow('it is a folder')
  await expect(readRecord(join(scratchFolder(), 'absent'))).rejects.toThrow('there is no such file')
})
