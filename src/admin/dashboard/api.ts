const TOKEN_KEY = 'weir-token'
const ANSWER_LIMIT_MS = 60_000

export class NeedsToken extends Error {}

/** It lasts as long as the tab. */
export function setToken(token: string): void {
  sessionStorage.setItem(TOKEN_KEY, token)
}

export async function call<Answer>(path: string, body?: unknown, method = body ? 'POST' : 'GET'): Promise<Answer> {
  const token = sessionStorage.getItem(TOKEN_KEY)
  const response = await fetch(path, {
    method,
    headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(ANSWER_LIMIT_MS),
  })
  if (response.status === 401) throw new NeedsToken(token === null ? '' : 'That token is not the one.')
  const answer = await response.json()
  if (!response.ok) throw new Error(answer.detail)
  return answer
}
