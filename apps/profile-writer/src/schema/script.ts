import { InputError } from '#service/input-error.js'

export interface ScriptStatement {
  /** Without its comments and its final semicolon, but with its lines. */
  readonly text: string
  /** The same however the file is indented, commented or saved. */
  readonly essence: string
  readonly line: number
}

const TOKEN = new RegExp(
  [
    /(?<comment>(?:--|\/\/)[^\n]*|\/\*[^]*?\*\/)/,
    /(?<space>\s+)/,
    /'[^']*'|"[^"]*"|\$\$[^]*?\$\$/,
    /(?<unclosed>['"]|\$\$|\/\*)/,
    /\w+|[^]/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
)

/** Splits CQL at the semicolons that end a statement: not those in strings, comments or batches. */
export function splitScript(script: string, file: string): ScriptStatement[] {
  const statements: ScriptStatement[] = []
  let [line, firstLine, text] = [1, 1, '']
  let tokens: string[] = []
  const end = (): void => {
    if (tokens.length > 0) statements.push({ text: text.trimEnd(), essence: tokens.join(' '), line: firstLine })
    ;[text, tokens] = ['', []]
  }
  const inBatch = (): boolean => /^begin$/i.test(tokens[0] ?? '') && !/^apply batch$/i.test(tokens.slice(-2).join(' '))

  for (const { 0: token, groups = {} } of script.replace(/\r\n?/g, '\n').matchAll(TOKEN)) {
    if (groups.unclosed) throw new InputError(`${file}:${line}: the ${token} here is never closed`)
    if (groups.comment ?? groups.space) {
      if (tokens.length > 0) text += token.replace(/[^\n]+/g, ' ')
    } else if (token === ';' && !inBatch()) end()
    else {
      if (tokens.push(token) === 1) firstLine = line
      text += token
    }
    line += token.split('\n').length - 1
  }
  if (inBatch()) throw new InputError(`${file}:${firstLine}: the batch that begins here has no APPLY BATCH`)
  end()
  return statements
}
