import { readFileSync } from 'node:fs'
import { InputError, messageOf } from './input-error.js'
import { refuse, textValue } from './values.js'

/** The content of the PEM file at a path. */
export const pemFile = textValue((path) => {
  let content: string
  try {
    content = readFileSync(path, 'utf8')
  } catch (error) {
    throw new InputError(`cannot read the file: ${messageOf(error)}`)
  }
  return content.includes('-----BEGIN ') ? content : refuse(path, 'a PEM file: it has no "-----BEGIN" line')
})
