import { relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { exports } from '../../package.json'
import { code, inline, page } from './markdown'

const root = fileURLToPath(new URL('../..', import.meta.url))
const entryPoints = Object.keys(exports).flatMap((path) => /^\.\/([\w-]+)$/.exec(path)?.[1] ?? [])
const indexOf = (entry: string): string => `${root}src/${entry}/index.ts`

/** It reads our own files alone and infers no type, which keeps it quick. */
const openChecker = (): { program: ts.Program; checker: ts.TypeChecker } => {
  const options = { noLib: true, types: [], module: ts.ModuleKind.ESNext, target: ts.ScriptTarget.Latest }
  const host = ts.createCompilerHost(options, true)
  const fileExists = (path: string): boolean =>
    !path.includes('/node_modules/', root.length - 1) && ts.sys.fileExists(path)
  const resolution = { ...options, moduleResolution: ts.ModuleResolutionKind.Bundler }
  const program = ts.createProgram(entryPoints.map(indexOf), resolution, { ...host, fileExists })
  return { program, checker: program.getTypeChecker() }
}

const commentOf = (node: ts.Node): string => {
  const comment = ts.getJSDocCommentsAndTags(node).filter(ts.isJSDoc).at(-1)
  const text = comment?.getText().slice(3, -2) ?? ''
  return text
    .replace(/^ *\* ?/gm, '')
    .replace(/```[^]*?```/g, '')
    .replace(/^ {2,}(\S.*)$/gm, '`$1`')
    .replace(/@example\s+(.*)/g, 'For example, `$1`')
    .replace('@deprecated', 'Deprecated.')
    .trim()
}

const parameter = ({ name, dotDotDotToken, questionToken, initializer }: ts.ParameterDeclaration): string => {
  const byDefault = initializer && initializer.getText() !== '{}' ? ` = ${initializer.getText()}` : ''
  const optional = (questionToken ?? initializer) && !byDefault ? '?' : ''
  return `${dotDotDotToken ? '...' : ''}${name.getText()}${optional}${byDefault}`
    .replace(/,?\s*\n\s*}/g, ' }')
    .replace(/\s+/g, ' ')
}

const longest = (overloads: readonly ts.CallSignatureDeclaration[]): ts.Node | undefined =>
  [...overloads].sort((a, b) => b.parameters.length - a.parameters.length)[0]

/** What stands to the right of a declaration's name. */
const valueOf = (node: ts.Node): ts.Node | undefined => {
  const { initializer, type } = node as { initializer?: ts.Node; type?: ts.Node }
  const overload = type && ts.isTypeLiteralNode(type) && longest(type.members.filter(ts.isCallSignatureDeclaration))
  if (ts.isFunctionLike(node)) return node
  return overload || (type && ts.isFunctionTypeNode(type) && !initializer ? type : (initializer ?? type))
}

const signature = (name: string, node: ts.Node): string => {
  const value = valueOf(node)
  return value && ts.isFunctionLike(value) ? `${name}(${value.parameters.map(parameter).join(', ')})` : name
}

const membersOf = (node: ts.Node | undefined): readonly ts.NamedDeclaration[] => {
  if (!node) return []
  if (ts.isInterfaceDeclaration(node) || ts.isTypeLiteralNode(node)) return node.members
  if (ts.isObjectLiteralExpression(node)) return node.properties
  if (ts.isIntersectionTypeNode(node)) return node.types.flatMap(membersOf)
  return ts.isTypeAliasDeclaration(node) || ts.isVariableDeclaration(node) ? membersOf(valueOf(node)) : []
}

/** A line for each member with a comment, and one for all the others. */
const memberLines = (members: readonly ts.NamedDeclaration[]): string[] => {
  const described = members.flatMap((member) => {
    if (!member.name || ts.isComputedPropertyName(member.name)) return []
    const name = `${member.name.getText()}${(member as ts.TypeElement).questionToken ? '?' : ''}`
    return { head: code(signature(name, member)), comment: inline(commentOf(member)) }
  })
  const bare = described.filter(({ comment }) => !comment).map(({ head }) => head)
  const lines = described.filter(({ comment }) => comment).map(({ head, comment }) => `${head}: ${comment}`)
  return [bare.join(', '), ...lines].filter(Boolean).map((line) => `  - ${line}`)
}

/** A page for each entry point, by its file name. */
export const exportPages = (): Record<string, string> => {
  const { program, checker } = openChecker()
  const resolved = (symbol: ts.Symbol): ts.Symbol =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol

  const exported = (module: ts.Symbol, prefix = ''): { name: string; node: ts.Declaration }[] =>
    checker.getExportsOfModule(module).flatMap((symbol) => {
      const [name, target] = [`${prefix}${symbol.name}`, resolved(symbol)]
      if (target.flags & ts.SymbolFlags.ValueModule) return exported(target, `${name}.`)
      const nodes = target.declarations ?? symbol.declarations ?? []
      return { name, node: nodes.find((node) => commentOf(node)) ?? nodes[0] }
    })

  const entries = entryPoints.map((entry) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(indexOf(entry))!)!
    return { entry, names: exported(module) }
  })
  const listed = new Set<ts.Node>(entries.flatMap(({ names }) => names.map(({ node }) => node)))

  /** The members of the types below `node` that have no entry of their own. */
  const unlisted = (node: ts.Node | undefined): readonly ts.NamedDeclaration[] => {
    if (!node) return []
    if (ts.isIntersectionTypeNode(node)) return node.types.flatMap(unlisted)
    const name = ts.isTypeReferenceNode(node)
      ? node.typeName
      : ts.isExpressionWithTypeArguments(node) && node.expression
    const symbol = name ? checker.getSymbolAtLocation(name) : undefined
    const declaration = symbol && resolved(symbol).declarations?.[0]
    return !declaration || listed.has(declaration) ? [] : allMembers(declaration)
  }
  const allMembers = (node: ts.Node): readonly ts.NamedDeclaration[] => {
    const parents = ts.isInterfaceDeclaration(node) ? (node.heritageClauses ?? []).flatMap(({ types }) => types) : []
    return [...parents.flatMap(unlisted), ...membersOf(node)]
  }
  /** The documented options of a function. */
  const optionsOf = (node: ts.Node): readonly ts.NamedDeclaration[] => {
    const value = valueOf(node)
    const given = value && ts.isFunctionLike(value) ? value.parameters : []
    return given
      .filter(({ name }) => ts.isObjectBindingPattern(name) || ['options', 'changes'].includes(name.getText()))
      .flatMap(({ type }) => [...membersOf(type), ...unlisted(type)])
      .filter((member) => commentOf(member))
  }

  const isType = (node: ts.Node): boolean => ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node)
  const item = ({ name, node }: { name: string; node: ts.Declaration }): string => {
    const source = relative(`${root}docs/reference`, node.getSourceFile().fileName)
    const comment = inline(commentOf(node))
    const head = `- [${code(isType(node) ? name : signature(name, node))}](${source})${comment && `: ${comment}`}`
    return [head, ...memberLines([...allMembers(node), ...optionsOf(node)])].join('\n')
  }
  const list = (names: readonly { name: string; node: ts.Declaration }[]): string =>
    [...names]
      .sort((a, b) => a.name.localeCompare(b.name, 'en'))
      .map(item)
      .join('\n')

  return Object.fromEntries(
    entries.map(({ entry, names }) => {
      const isStep = ({ name }: { name: string }): boolean => name.startsWith('steps.')
      const values = names.filter(({ node }) => !isType(node))
      const sections = {
        'Functions and values': values.filter((found) => !isStep(found)),
        Steps: values.filter(isStep),
        Types: names.filter(({ node }) => isType(node)),
      }
      const blocks = Object.entries(sections).flatMap(([title, found]) =>
        found.length > 0 ? [`## ${title}`, list(found)] : [],
      )
      return [`${entry}.md`, page(`tensorgrove/${entry}`, 'the doc comments', ...blocks)]
    }),
  )
}
