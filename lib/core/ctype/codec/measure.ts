import {
  isRecord,
  type Layout,
  type LengthField,
  type Member,
  type RecordLayout,
  type SequenceLayout,
} from '../layout';
import { bytesOf, type FieldObject, getField, isFieldObject } from './values';

/** The bytes that a length field's value stands for. A wrong value is refused where it is written. */
export function declaredSize(field: LengthField, struct: FieldObject): number | undefined {
  const length = getField(struct, field.name);
  if (length === undefined) return undefined;
  const valid = typeof length === 'bigint' || Number.isInteger(length);
  return valid ? Math.max(0, Number(length)) * field.unit : 0;
}

/** The bytes in the elements that `value` has. */
export function sequenceSize(layout: SequenceLayout, value: unknown): number {
  if (layout.kind === 'bytes') return bytesOf(value)?.length ?? 0;
  return Array.isArray(value) ? value.length * layout.element.size : 0;
}

function flexibleStructSize(struct: RecordLayout, value: FieldObject): number {
  const { name, layout, offset } = struct.members.at(-1) as Member;
  const tail = layout.anonymous ? value : getField(value, name);
  const field = isRecord(layout) ? undefined : (layout as SequenceLayout).lengthField;
  const size = tail === undefined && field ? declaredSize(field, value) : measure(layout, tail);
  return Math.max(struct.size, offset + (size ?? 0));
}

/** The bytes that `value` takes, its pointees not counted. It checks nothing: encoding does. */
export function measure(layout: Layout, value: unknown): number {
  if (!layout.flexible) return layout.size;
  if (!isRecord(layout)) return sequenceSize(layout as SequenceLayout, value);
  return isFieldObject(value) ? flexibleStructSize(layout, value) : layout.size;
}
