const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i
/** Hashes, object IDs, ULIDs, session tokens and the like. */
const TOKEN = /^(?=.*\d)(?=.*[a-z])(?:[\da-f]{13,128}|(?:[a-z]{2,8}[_-])?[\da-z]{20,128})$/i
const TIME = /^(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d|\w{3}, \d\d \w{3} \d{4} \d\d:\d\d)[\d:.]* ?(?:Z|GMT|UTC|[+-][\d:]+)?$/
/** Seconds, milliseconds, microseconds or nanoseconds since 1970, from 2017 to 2039. */
const EPOCH = /^(?:1[5-9]|2[01])\d{8}(?:\d{3}){0,3}(?:\.\d+)?$/

/** Whether a key or a path segment names one thing out of many. */
export function looksLikeId(text: string): boolean {
  return /^\d+$/.test(text) || UUID.test(text) || TOKEN.test(text) || /^[^@]+@[^@]+\.[a-z]+$/i.test(text)
}

/** Whether two values are of the same sort, and one that a backend makes up anew for each answer. */
export function lookGenerated(legacy: string, fresh: string): boolean {
  return [UUID, TOKEN, TIME, EPOCH].some((sort) => sort.test(legacy) && sort.test(fresh))
}

const TIME_IN_TEXT = /\b\d{4}([-/])\d\d\1\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?/g
const WORD = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|[\da-z]+/gi

/** Whether two texts are the same but for the times and generated IDs in them. */
export function differInGenerated(legacy: string, fresh: string): boolean {
  const blanked = (text: string): string =>
    text.replace(TIME_IN_TEXT, '\0').replace(WORD, (word) => (lookGenerated(word, word) ? '\0' : word))
  return blanked(legacy) === blanked(fresh)
}
