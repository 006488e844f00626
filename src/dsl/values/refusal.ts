/**
 * Thrown by a parser that will not take a value. The predicate finishes a sentence whose subject is the value,
 * as in "is not a duration", and never repeats it: only the caller knows whether it is a secret.
 * A null predicate means that the cause has been reported already.
 */
export class Refusal {
  constructor(
    readonly predicate: string | null,
    readonly hint: string | null = null,
  ) {}
}
