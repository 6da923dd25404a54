import { type CField, type CRecord, type CType, isRecord, spellingOf } from './c-model';
import type { ClangOutput, Diagnostic } from './clang';
import { type AstNode, constantIn } from './declarations';

/** The name that errors in appended code are reported under. */
export const PROBE_FILE = '<probe>';

const RESULT = '__devnode_result_';
const LAYOUT = '__devnode_layout_';

/** The flags that make clang print the answers, and nothing else of the syntax tree. */
export const MEASURE_FLAGS = [
  '-fdump-record-layouts',
  '-ast-dump=json',
  `-ast-dump-filter=${RESULT}`,
].flatMap((flag) => ['-Xclang', flag]);

/** A line of clang's layout dump, with those that are indented under it. */
interface LayoutNode {
  readonly bitOffset: number;
  readonly children: LayoutNode[];
}

function readLayouts(dump: string): Map<number, LayoutNode> {
  const layouts = new Map<number, LayoutNode>();
  const open: LayoutNode[] = [];
  for (const match of dump.matchAll(/^ *(\d+)(?::(\d*)-\d*)? \| ( *)(.*)$/gm)) {
    const [, byte, bit, indent = '', text = ''] = match;
    const node = { bitOffset: Number(byte) * 8 + Number(bit || 0), children: [] };
    const depth = indent.length / 2;
    open[depth - 1]?.children.push(node);
    open[depth] = node;
    if (depth === 0 && text.startsWith(`struct ${LAYOUT}`)) {
      layouts.set(Number(text.slice(`struct ${LAYOUT}`.length)), node);
    }
  }
  return layouts;
}

function assignOffsets(fields: readonly CField[], layout: LayoutNode | undefined): void {
  fields.forEach((field, index) => {
    const node = layout?.children[index];
    field.bitOffset = node?.bitOffset;
    if (!field.name && isRecord(field.type)) assignOffsets(field.type.fields ?? [], node);
  });
}

/** Questions for the compiler. They are collected first, and one run of clang answers them all. */
export class Measurements {
  readonly #questions = new Map<string, number>();
  /** Each record that is asked about, with an expression of its type. */
  readonly #records = new Map<CRecord, string>();
  readonly #fields = new Map<CField, string>();
  readonly #seen = new Set<CType>();
  readonly #values = new Map<number, bigint>();
  readonly #errors = new Map<number, Diagnostic>();

  /** Asks for the value of an integer constant expression. */
  ask(expression: string): void {
    if (!this.#questions.has(expression)) this.#questions.set(expression, this.#questions.size);
  }

  /** Asks for the layout of every record that a type leads to. `lvalue` is an object of the type. */
  askLayout(type: CType, lvalue?: string): void {
    if (type.kind === 'array') return this.askLayout(type.element, lvalue && `${lvalue}[0]`);
    if (type.kind === 'pointer') return this.askLayout(type.to, lvalue && `${lvalue}[0]`);
    if (this.#seen.has(type)) return;
    this.#seen.add(type);
    if (type.kind === 'typedef') {
      return this.askLayout(type.type, `(*(${type.name} *)0)`);
    }
    if (!isRecord(type) || !type.fields) return;
    const spelling = spellingOf(type);
    const object = spelling ? `(*(${spelling} *)0)` : lvalue;
    if (!object) return void this.#seen.delete(type);
    this.#records.set(type, object);
    this.ask(`sizeof(${object})`);
    this.ask(`_Alignof(__typeof__(${object}))`);
    this.#askFields(type.fields, object);
  }

  #askFields(fields: readonly CField[], object: string): void {
    for (const field of fields) {
      if (field.width !== undefined) continue;
      if (field.name) {
        this.#fields.set(field, `sizeof(${object}.${field.name})`);
        this.ask(`sizeof(${object}.${field.name})`);
        this.askLayout(field.type, `${object}.${field.name}`);
      } else if (isRecord(field.type)) {
        this.#askFields(field.type.fields ?? [], object);
      }
    }
  }

  /** The code to append to the header: one line for each question, then the layouts. */
  source(): string {
    // The result names the value and does not repeat it, which keeps the dump small.
    const values = [...this.#questions].map(
      ([expression, index]) =>
        `enum { __devnode_${index} = (${expression}) }; enum { ${RESULT}${index} = __devnode_${index} };`,
    );
    const layouts = [...this.#records.values()].map(
      (object, index) =>
        `struct ${LAYOUT}${index} { __typeof__(${object}) value; }; ` +
        `_Static_assert(sizeof(struct ${LAYOUT}${index}) + 1, "");`,
    );
    return ['', '#pragma pack()', `# 1 "${PROBE_FILE}"`, ...values, ...layouts, ''].join('\n');
  }

  /** Takes in clang's answers, and writes the layouts into the records. */
  read({ stdout, errors }: ClangOutput): void {
    for (const error of errors.toReversed()) {
      if (error.file === PROBE_FILE) this.#errors.set(error.line - 1, error);
    }
    for (const [json] of stdout.matchAll(/^\{$.*?^\}/gms)) {
      const node = JSON.parse(json) as AstNode;
      const value = constantIn(node);
      if (value !== undefined) this.#values.set(Number(node.name?.slice(RESULT.length)), value);
    }
    const layouts = readLayouts(stdout);
    [...this.#records].forEach(([record, object], index) => {
      const size = this.number(`sizeof(${object})`);
      const align = this.number(`_Alignof(__typeof__(${object}))`);
      if (size !== undefined && align !== undefined) record.measured = { size, align };
      assignOffsets(record.fields ?? [], layouts.get(index)?.children[0]);
    });
    for (const [field, expression] of this.#fields) field.size = this.number(expression);
  }

  /** The answer to a question, or undefined if it is no integer constant. */
  value(expression: string): bigint | undefined {
    const index = this.#questions.get(expression) ?? -1;
    return this.#errors.has(index) ? undefined : this.#values.get(index);
  }

  /** The answer to a question whose value is small. */
  number(expression: string): number | undefined {
    const value = this.value(expression);
    return value === undefined ? undefined : Number(value);
  }

  /** What clang said of a question that has no answer. */
  error(expression: string): Diagnostic | undefined {
    return this.#errors.get(this.#questions.get(expression) ?? -1);
  }
}
