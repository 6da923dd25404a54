// What clang says about a header on one ABI.

/** A C type, with qualifiers dropped. */
export type CType =
  | { readonly kind: 'builtin'; readonly name: string }
  | { readonly kind: 'pointer'; readonly to: CType }
  | { readonly kind: 'array'; readonly element: CType; readonly length: number | undefined }
  | CTypedef
  | CRecord
  | CEnum;

/** Something with a place in the preprocessed code. */
interface Declared {
  /** In bytes, or -1 for a tag that is only mentioned. */
  offset: number;
}

/** A `typedef`. */
export interface CTypedef extends Declared {
  readonly kind: 'typedef';
  readonly name: string;
  readonly type: CType;
  readonly align: number | undefined;
}

/** A struct or a union. */
export interface CRecord extends Declared {
  readonly kind: 'struct' | 'union';
  readonly tag: string | undefined;
  /** The typedef that names a record with no tag. */
  typedef?: string;
  /** Undefined while it is declared but not defined. */
  fields?: CField[];
  packed?: boolean;
  align?: number;
  /** The `#pragma pack` in force. */
  pack?: number;
  /** The compiler's `sizeof` and `_Alignof`. An anonymous member has none. */
  measured?: { readonly size: number; readonly align: number };
}

/** A member of a struct or a union. */
export interface CField {
  /** Undefined for an anonymous member or an unnamed bit-field. */
  readonly name: string | undefined;
  readonly type: CType;
  readonly width: number | undefined;
  readonly packed: boolean;
  readonly align: number | undefined;
  /** Where the compiler puts it, from the start of the nearest record that is not anonymous. */
  bitOffset?: number;
  /** The compiler's `sizeof`, for the members that have one. */
  size?: number;
}

/** An enumeration. */
export interface CEnum extends Declared {
  readonly kind: 'enum';
  readonly tag: string | undefined;
  typedef?: string;
  members?: Map<string, bigint>;
  /** The type after the colon in `enum mode : __u8`. */
  underlying?: CType;
  packed?: boolean;
}

/** The type behind any typedefs. */
export function resolved(type: CType): Exclude<CType, CTypedef> {
  return type.kind === 'typedef' ? resolved(type.type) : type;
}

/** Whether a type is a struct or a union. */
export function isRecord(type: CType): type is CRecord {
  return type.kind === 'struct' || type.kind === 'union';
}

/** The name that a record or an enum goes by, if it has one. */
export function nameOf(type: CRecord | CEnum): string | undefined {
  return type.tag ?? type.typedef;
}

/** How C code refers to a record or an enum that has a name. */
export function spellingOf(type: CRecord | CEnum): string | undefined {
  return type.tag ? `${type.kind} ${type.tag}` : type.typedef;
}
