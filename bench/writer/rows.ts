export function rowAt(at: number): { userId: string; attributes: Record<string, string> } {
  return {
    userId: `${at.toString(16).padStart(8, '0')}-1111-4222-8333-444455556666`,
    attributes: { email: `user${at}@example.com`, city: 'Oslo', theme: 'dark' },
  }
}

export function csvOf(rows: number): string {
  const lines = Array.from({ length: rows }, (_, at) => {
    const { userId, attributes } = rowAt(at)
    return `${userId},${Object.values(attributes).join(',')},2024-01-31 12:00:00\n`
  })
  return `user_id,email,city,theme,updated_at\n${lines.join('')}`
}
