import type { Expression } from './expression';

/** Where the compiler puts one member, under the name that the binding gives it. */
export interface MemberFacts {
  readonly name: string;
  readonly bitOffset: number | undefined;
  /** In bytes. A bit-field has a `width`, and a flexible member has neither. */
  readonly size: number | undefined;
  readonly width: number | undefined;
  /** The layout of the member's type, or of its elements, if it is written out in place. */
  readonly inner: RecordFacts | undefined;
}

/** The compiler's layout of a struct or a union. */
export interface RecordFacts {
  readonly size: number | undefined;
  readonly align: number | undefined;
  readonly members: readonly MemberFacts[];
}

/** The compiler's number for a request, for some arguments if its macro takes any. */
export interface NumberFact {
  readonly args: readonly number[] | undefined;
  readonly number: number;
}

/** One export, as it is on one ABI. */
export interface Definition {
  /** The name, after `struct `, `union ` or `enum ` for a tag, which C keeps apart from the rest. */
  readonly key: string;
  /** A `number` is a request that is bound as a plain number, since its argument is unknown. */
  readonly kind: 'constant' | 'enum' | 'type' | 'request' | 'number';
  readonly expression: Expression;
  /** Where it stands in the header. */
  readonly offset: number;
  /** What the user should know of it. */
  readonly notes?: readonly string[];
  /** What a call of a request takes and gives, in sentences. */
  readonly usage?: string;
  readonly layout?: RecordFacts;
  readonly numbers?: readonly NumberFact[];
}

/** A declaration that is not exported. */
export interface Omission {
  readonly name: string;
  readonly reason: string;
  /** Whether it is an ioctl request. */
  readonly request: boolean;
  /** If it does not compile, the undefined names that are the cause. There may be none. */
  readonly missing?: readonly string[];
}

/** How the note on a request such as `_IOW('a', 1, int *)` ends. */
export const POINTEE_ADVICE = 'If the driver copies what it points to, use --pointer-args pointee';

/** The name in a definition's key. */
export const nameIn = (key: string): string => key.slice(key.indexOf(' ') + 1);

/** Whether a C name can be a name in a module, or the key of a member. */
export function isExportable(name: string): boolean {
  return /^[A-Za-z_$][\w$]*$/.test(name) && !['__proto__', '__esModule'].includes(name);
}
