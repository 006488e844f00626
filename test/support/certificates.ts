import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { isIP } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

export interface Certificate {
  /** PEM text. */
  readonly cert: string
  readonly key: string
  readonly certFile: string
  readonly keyFile: string
}

export interface Authority extends Disposable {
  /** PEM text of the authority's own certificate. */
  readonly ca: string
  readonly caFile: string
  /** A certificate for these host names, wildcards or IP addresses, good for servers and for clients. */
  issue(...names: string[]): Certificate
  /** Deletes the files. */
  remove(): void
}

/** A throwaway certificate authority in a temporary directory. Needs `openssl` 3. */
export function createAuthority(): Authority {
  const directory = mkdtempSync(join(tmpdir(), 'weir-certificates-'))
  // An empty config keeps the system's default extensions out of the certificates.
  const config = join(directory, 'openssl.cnf')
  writeFileSync(config, '')
  let count = 0

  function create(commonName: string, extensions: string[], signer?: Certificate): Certificate {
    const certFile = join(directory, `${++count}.pem`)
    const keyFile = join(directory, `${count}.key`)
    const { success, stderr } = Bun.spawnSync([
      ...['openssl', 'req', '-x509', '-config', config, '-days', '2', '-subj', `/CN=${commonName.slice(0, 64)}`],
      ...['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-noenc', '-out', certFile, '-keyout', keyFile],
      ...extensions.flatMap((extension) => ['-addext', extension]),
      ...(signer ? ['-CA', signer.certFile, '-CAkey', signer.keyFile] : []),
    ])
    if (!success) throw new Error(`openssl failed: ${stderr}`)
    return { cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8'), certFile, keyFile }
  }

  const root = create(`Test authority ${crypto.randomUUID()}`, [
    'basicConstraints=critical,CA:TRUE',
    'keyUsage=critical,keyCertSign',
  ])
  const remove = (): void => rmSync(directory, { recursive: true, force: true })
  return {
    ca: root.cert,
    caFile: root.certFile,
    issue(...names) {
      const alternatives = names.map((name) => `${isIP(name) ? 'IP' : 'DNS'}:${name}`).join(',')
      return create(names[0], [`subjectAltName=${alternatives}`, 'extendedKeyUsage=serverAuth,clientAuth'], root)
    },
    remove,
    [Symbol.dispose]: remove,
  }
}
