import type { Member, RecordLayout } from '../layout';
import { type FieldObject, getField } from './values';

/** What a union was when it was decoded, by which to tell the member that has changed since. */
export interface Origin {
  readonly bytes: Buffer;
  /** A second decoding of each member that holds pointers, since `bytes` lack the pointees. */
  readonly pointing: ReadonlyMap<Member, unknown> | undefined;
}

/** The origins of the unions whose members are keys of one object. */
export class Origins {
  // A union's list of members stands for it: `aligned` and its like make copies of the layout.
  readonly #byMembers = new Map<readonly Member[], Origin>();

  set(union: RecordLayout, origin: Origin): void {
    this.#byMembers.set(union.members, origin);
  }

  get(union: RecordLayout): Origin | undefined {
    return this.#byMembers.get(union.members);
  }
}

/** Structs are copied with `{ ...value }` all the time, and only a property survives that. */
const ORIGINS = Symbol.for('devnode.origins');
/** A named union has no such property, so that it compares equal to a plain object. */
const ofUnion = new WeakMap<object, Origins>();
/** A shallow copy of one is known by the objects that it shares with the original. */
const ofParent = new WeakMap<object, Origins>();

/** Ties `origins` to the value that was decoded from them. */
export function attachOrigins(layout: RecordLayout, value: FieldObject, origins: Origins): void {
  if (layout.kind === 'struct') {
    value[ORIGINS] = origins;
    return;
  }
  ofUnion.set(value, origins);
  for (const member of Object.values(value)) {
    if (typeof member === 'object' && member !== null) ofParent.set(member, origins);
  }
}

/** The origin of the `union` whose members are in `value`, if it was decoded. */
export function originOf(union: RecordLayout, value: FieldObject): Origin | undefined {
  const own = ofUnion.get(value) ?? (value[ORIGINS] as Origins | undefined);
  if (own) return own.get(union);
  const members = Array.from(union.named.keys(), (name) => getField(value, name));
  if (members.includes(undefined)) return undefined;
  // Members taken from two decoded values do not say which of them is the change.
  const found = new Set(members.map((member) => ofParent.get(member as object)?.get(union)));
  found.delete(undefined);
  return found.size === 1 ? [...found][0] : undefined;
}
