// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the hints spell out the config's own syntax
import { Refusal } from './refusal.ts'

export type Environment = Readonly<Record<string, string | undefined>>

const REFERENCE = /\$\$\{|\$\{([A-Za-z_]\w*)(?::-((?:[^{}$]|\$(?!\{)|\{[^{}]*\})*))?\}|\$\{/g

/** Fills in variables, once: what they hold is not searched for more. `use` sees each value from the environment. */
export function expandVariables(text: string, env: Environment, use: (value: string) => string): string {
  if (!text.includes('${')) return text
  return text.replace(REFERENCE, (reference: string, name?: string, fallback?: string) => {
    if (reference === '$${') return '${'
    if (name === undefined) {
      throw new Refusal(
        'has a malformed variable',
        'write `${NAME}` or `${NAME:-default}`, or `$${` for a literal `${`',
      )
    }
    const value = env[name]
    if (typeof value === 'string' && value !== '') return use(value)
    if (fallback !== undefined || value === '') return fallback ?? ''
    throw new Refusal(
      `needs the environment variable \`${name}\`, which is not set`,
      `set it, or give a default as in \`\${${name}:-value}\``,
    )
  })
}

/** The text with each variable's default dropped, for use in a name. */
export function withoutDefaults(text: string): string {
  return text.replace(REFERENCE, (reference: string, name?: string) => (name ? `\${${name}}` : reference))
}
