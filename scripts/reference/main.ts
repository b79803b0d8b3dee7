// `npm run docs` rewrites docs/reference from the settings, the command's flags and the doc comments.
import { fileURLToPath } from 'node:url'
import { writeAtomically } from '../../src/node/files'
import { referencePages } from './pages'

for (const [name, text] of Object.entries(referencePages()))
  await writeAtomically(fileURLToPath(new URL(`../../docs/reference/${name}`, import.meta.url)), Buffer.from(text))
