// Parquet, through hyparquet, and Arrow's IPC formats, through Flechette.
import { readFile, stat } from 'node:fs/promises'
import { basename } from 'node:path'
import type * as Arrow from '@uwdata/flechette'
import { readRows, rowsIn, type Row } from './rows'
import { MAX_BYTES, optional, type Reader } from './source'

export type ColumnarFormat = 'parquet' | 'arrow'

export interface ColumnarFile {
  readonly count: number
  batches(): AsyncIterable<Iterable<Record<string, unknown>>> | Iterable<Iterable<Record<string, unknown>>>
  isBinary(name: string, cell: unknown): boolean
}

export const loadArrow = (): Promise<typeof Arrow> =>
  optional(import('@uwdata/flechette'), '@uwdata/flechette', 'Arrow files')

const damaged =
  (path: string, format: string) =>
  (cause: unknown): never => {
    throw new Error(
      `${basename(path)} is truncated, damaged or an unknown form of ${format}: ${(cause as Error).message}`,
      { cause },
    )
  }

const openParquet = async (path: string): Promise<ColumnarFile> => {
  const [parquet, { compressors }] = await Promise.all([import('hyparquet'), import('hyparquet-compressors')])
  const file = await parquet.asyncBufferFromFile(path)
  const metadata = await parquet.parquetMetadataAsync(file).catch(damaged(path, 'Parquet'))
  return {
    count: Number(metadata.num_rows),
    isBinary: (_, cell) => cell instanceof Uint8Array,
    async *batches() {
      let rowEnd = 0
      for (const group of metadata.row_groups) {
        const rows = { rowStart: rowEnd, rowEnd: (rowEnd += Number(group.num_rows)) }
        yield parquet
          .parquetReadObjects({ file, metadata, compressors, utf8: false, ...rows })
          .catch(damaged(path, 'Parquet'))
      }
    },
  }
}

const openArrow = async (path: string): Promise<ColumnarFile> => {
  const { tableFromIPC, Type } = await loadArrow()
  if ((await stat(path)).size > MAX_BYTES) throw new Error(`${basename(path)} is larger than 2 GB`)
  const table = await readFile(path)
    .then((bytes) => tableFromIPC(new Uint8Array(bytes), { useBigInt: true }))
    .catch((cause: Error) => {
      if (!/compress/i.test(cause.message)) return damaged(path, 'Arrow')(cause)
      throw new Error("it is compressed. Save it as Parquet, or with compression='uncompressed'", { cause })
    })
  const binary = new Set<string>()
  const visit = (name: string, type: Arrow.DataType): void => {
    if ([Type.Binary, Type.LargeBinary, Type.FixedSizeBinary, Type.BinaryView].some((id) => id === type.typeId))
      binary.add(name)
    for (const child of 'children' in type ? (type.children as Arrow.Field[]) : [])
      visit(type.typeId === Type.Struct ? `${name}.${child.name}` : name, child.type)
  }
  for (const { name, type } of table.schema.fields) visit(name, type)
  return { count: table.numRows, isBinary: (name) => binary.has(name), batches: () => [table] }
}

export const openColumnar = (path: string, format: ColumnarFormat): Promise<ColumnarFile> =>
  (format === 'parquet' ? openParquet : openArrow)(path)

/** One table, which may lie in several `files`. Its rows are counted through all of them. */
export const columnarReader =
  (format: ColumnarFormat, files?: readonly string[]): Reader =>
  async (path, reading) => {
    const opened: ColumnarFile[] = []
    for (const file of files ?? [path]) opened.push(await openColumnar(file, format))
    let line = 0
    function* numbered(batch: Iterable<unknown>): Generator<Row> {
      for (const value of batch) yield* rowsIn(value, ++line, 'row')
    }
    async function* batches(): AsyncGenerator<Iterable<Row>> {
      for (const file of opened) for await (const batch of file.batches()) yield numbered(batch)
    }
    const count = (): number => opened.reduce((sum, file) => sum + file.count, 0)
    return {
      format,
      ...(await readRows({ unit: 'row', count, batches: batches(), isBinary: opened[0].isBinary }, reading)),
    }
  }
