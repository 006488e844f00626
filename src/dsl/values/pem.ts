import { createPrivateKey, X509Certificate } from 'node:crypto'
import { Refusal } from './refusal.ts'

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g

export function checkCertificates(pem: string): string {
  const blocks = pem.match(CERTIFICATE)
  if (blocks === null) throw new Refusal('holds no PEM certificate', 'it should have a `BEGIN CERTIFICATE` line')
  try {
    for (const block of blocks) new X509Certificate(block)
  } catch {
    throw new Refusal('holds a damaged certificate')
  }
  return pem
}

export function checkPrivateKey(pem: string): string {
  if (pem.includes('ENCRYPTED')) throw new Refusal('holds an encrypted key', 'decrypt it with `openssl pkey`')
  try {
    createPrivateKey(pem)
  } catch {
    throw new Refusal('holds no PEM private key')
  }
  return pem
}

export function keyMatches(certificate: string, key: string): boolean {
  return new X509Certificate(certificate).checkPrivateKey(createPrivateKey(key))
}

/** The DNS names of the first certificate, or its common name if it lists none. */
export function certificateNames(pem: string): string[] {
  const { subjectAltName = '', subject = '' } = new X509Certificate(pem)
  const listed = [...subjectAltName.matchAll(/(?:^|, )DNS:([\w*.-]+)/g)]
  const names = listed.length > 0 ? listed : [...subject.matchAll(/^CN=([\w*.-]+)$/gm)]
  return [...new Set(names.map((match) => match[1].toLowerCase()))]
}
