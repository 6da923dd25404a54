import type { Target } from '../targets';
import {
  type CEnum,
  type CField,
  type CRecord,
  type CType,
  type CTypedef,
  isRecord,
} from './c-model';

/** The parts that we use of a node in clang's JSON syntax tree. */
export interface AstNode {
  readonly id?: string;
  readonly kind?: string;
  readonly name?: string;
  readonly loc?: { readonly offset?: number };
  readonly type?: { readonly qualType: string; readonly desugaredQualType?: string };
  readonly fixedUnderlyingType?: { readonly qualType: string };
  readonly inner?: AstNode[];
  readonly tagUsed?: string;
  readonly completeDefinition?: boolean;
  readonly ownedTagDecl?: { readonly id: string };
  readonly isBitfield?: boolean;
  readonly isImplicit?: boolean;
  readonly opcode?: string;
  readonly value?: string;
}

/** The first node, depth first, that passes `test`. */
function find(node: AstNode, test: (node: AstNode) => unknown): AstNode | undefined {
  if (test(node)) return node;
  for (const child of node.inner ?? []) {
    const found = find(child, test);
    if (found) return found;
  }
  return undefined;
}

/** The value that clang computed for the constant expression under `node`. */
export function constantIn(node: AstNode): bigint | undefined {
  const value = find(node, ({ kind }) => kind === 'ConstantExpr')?.value;
  return value === undefined ? undefined : BigInt(value);
}

const isPacked = (node: AstNode) => node.inner?.some(({ kind }) => kind === 'PackedAttr') ?? false;

/** The types that a translation unit declares, read from clang's syntax tree. */
export class Declarations {
  readonly typedefs = new Map<string, CTypedef>();
  /** Every defined record and enum, nested and unnamed ones included. */
  readonly tagged: (CRecord | CEnum)[] = [];
  /** Functions and variables, which cannot be bound. */
  readonly others: { name: string; kind: 'function' | 'variable'; offset: number }[] = [];
  readonly #byTag = new Map<string, CRecord | CEnum>();
  readonly #byId = new Map<string | undefined, CRecord | CEnum>();
  readonly #target: Target;
  #names: Set<string> | undefined;

  constructor(root: AstNode, target: Target) {
    this.#target = target;
    for (const node of root.inner ?? []) {
      const { kind, name = '', isImplicit } = node;
      const offset = node.loc?.offset ?? -1;
      if (kind === 'RecordDecl' || kind === 'EnumDecl') this.#tagDeclaration(node);
      else if (isImplicit) continue;
      else if (kind === 'TypedefDecl') this.#typedef(node, name, offset);
      else if (kind === 'FunctionDecl') this.others.push({ name, kind: 'function', offset });
      else if (kind === 'VarDecl') this.others.push({ name, kind: 'variable', offset });
    }
  }

  /** Whether a name is that of a typedef, an enumerator or a variable. */
  has(name: string): boolean {
    this.#names ??= new Set([
      ...this.typedefs.keys(),
      ...this.others.map((other) => other.name),
      ...this.tagged.flatMap((type) =>
        type.kind === 'enum' ? [...(type.members?.keys() ?? [])] : [],
      ),
    ]);
    return this.#names.has(name);
  }

  #alignment(node: AstNode): number | undefined {
    const values = (node.inner ?? [])
      .filter(({ kind }) => kind === 'AlignedAttr')
      .map((attribute) => Number(constantIn(attribute) ?? this.#target.largestAlign));
    return values.length > 0 ? Math.max(...values) || undefined : undefined;
  }

  #tag(kind: string, tag: string | undefined): CRecord | CEnum {
    const known = tag === undefined ? undefined : this.#byTag.get(tag);
    if (known) return known;
    const type = { kind, tag, offset: -1 } as CRecord | CEnum;
    if (tag !== undefined) this.#byTag.set(tag, type);
    return type;
  }

  #tagDeclaration(node: AstNode): CRecord | CEnum {
    const type = this.#tag(node.tagUsed ?? 'enum', node.name || undefined);
    this.#byId.set(node.id, type);
    if (type.kind === 'enum') {
      const members = (node.inner ?? []).filter(({ kind }) => kind === 'EnumConstantDecl');
      if (members.length === 0) return type;
      type.members = enumerators(members);
      type.underlying = node.fixedUnderlyingType && this.#type(node.fixedUnderlyingType.qualType);
    } else {
      if (!node.completeDefinition) return type;
      type.fields = this.#fields(node);
      type.align = this.#alignment(node);
    }
    type.packed = isPacked(node);
    type.offset = node.loc?.offset ?? -1;
    this.tagged.push(type);
    return type;
  }

  #fields(record: AstNode): CField[] {
    const fields: CField[] = [];
    let latest: CType | undefined;
    for (const node of record.inner ?? []) {
      if (node.kind === 'RecordDecl' || node.kind === 'EnumDecl')
        latest = this.#tagDeclaration(node);
      if (node.kind !== 'FieldDecl' || !node.type) continue;
      const { qualType, desugaredQualType } = node.type;
      const printed = qualType.includes('typeof') ? (desugaredQualType ?? qualType) : qualType;
      fields.push({
        name: node.name || undefined,
        type: this.#type(printed, /\((unnamed|anonymous)/.test(printed) ? latest : undefined),
        width: node.isBitfield ? Number(constantIn(node)) : undefined,
        packed: isPacked(node),
        align: this.#alignment(node),
      });
    }
    return fields;
  }

  #typedef(node: AstNode, name: string, offset: number): void {
    if (this.typedefs.has(name)) return;
    const owned = this.#byId.get(find(node, (child) => child.ownedTagDecl)?.ownedTagDecl?.id);
    let typeNode = node;
    // `typeof(T)` holds T as its last child.
    while (/^typeof ?\(/.test(typeNode.type?.qualType ?? '') && typeNode.inner?.length) {
      typeNode = typeNode.inner.findLast(({ kind }) => kind?.endsWith('Type')) ?? {};
    }
    const type = this.#type(typeNode.type?.qualType ?? '', owned);
    const align = this.#alignment(node);
    // With an alignment of its own, the typedef is a different type from the record it names.
    if (type === owned && !owned.tag && align === undefined) owned.typedef ??= name;
    this.typedefs.set(name, { kind: 'typedef', name, type, align, offset });
  }

  /** Reads a type as clang prints it. `base` is the type that has no name to be printed by. */
  #type(printed: string, base?: CType): CType {
    const text = printed
      .replace(/(\w+::)*\((unnamed|anonymous)[^)]*\)(::)?/g, 'unnamed')
      .replace(/\b(const|volatile|restrict|__restrict)\b/g, '')
      .trim();
    // A pointer to a function or to an array, or an array of those: `void (*[4])(int)`.
    const grouped = /^[^(]*\(\*[* ]*((?:\[\d*\])*)\)/.exec(text);
    if (grouped) return this.#type(`function *${grouped[1]}`);
    const array = /^([^[]*)\[(\d*)\](.*)$/.exec(text);
    if (array) {
      const element = this.#type(`${array[1]}${array[3]}`, base);
      return { kind: 'array', element, length: array[2] ? Number(array[2]) : undefined };
    }
    if (text.endsWith('*')) return { kind: 'pointer', to: this.#type(text.slice(0, -1), base) };
    if (base && (isRecord(base) || base.kind === 'enum')) return base;
    const [, keyword, tag] = /^(struct|union|enum) (\S+)$/.exec(text) ?? [];
    if (keyword) return this.#tag(keyword, tag);
    return this.typedefs.get(text) ?? { kind: 'builtin', name: text };
  }
}

function enumerators(nodes: AstNode[]): Map<string, bigint> {
  let next = 0n;
  const members = nodes.map((node) => {
    const value = constantIn(node) ?? next;
    next = value + 1n;
    const overflowed =
      find(node, ({ opcode }) => opcode === '<<') &&
      !find(node, ({ opcode }) => opcode === '-' || opcode === '~');
    return { name: node.name ?? '', value, overflowed };
  });
  // C makes the flag `1 << 31` negative. It is meant for an unsigned field, like its neighbours.
  const unsigned = members.every(({ value, overflowed }) => value >= 0n || overflowed);
  return new Map(
    members.map(({ name, value }) => [
      name,
      unsigned && value < 0n ? BigInt.asUintN(32, value) : value,
    ]),
  );
}
