import { printable } from '../../../core/arguments/check';
import { type Expression, type Sum, walk } from '../expression';
import type { Binding, Export } from './binding';
import { freeName } from './names';

/** The languages that a module can be written in. */
export type ModuleFormat = 'ts' | 'cjs' | 'mjs';

const WIDTH = 100;

/** The names in force while an expression is printed. */
interface Context {
  readonly format: ModuleFormat;
  /** Each definition's local name, by key. `#key` is the export of a type that some ABIs lack. */
  readonly locals: ReadonlyMap<string, string>;
  readonly taken: ReadonlySet<string>;
  readonly params: readonly string[];
}

const quoted = (text: string) =>
  `'${text.replace(/[^\w$]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`)}'`;

function printNumber(value: number | bigint, hex = false): string {
  const digits = hex && value >= 0 ? `0x${value.toString(16).padStart(2, '0')}` : String(value);
  return typeof value === 'bigint' ? `${digits}n` : digits;
}

function printSum({ operator, base, factors }: Sum, params: readonly string[]): string {
  const terms = factors.flatMap((factor, at) => {
    if (factor === 0) return [];
    return factor === 1
      ? `${params[at]}`
      : operator === '+'
        ? `${factor} * ${params[at]}`
        : `(${factor} * ${params[at]})`;
  });
  return [...(base === 0 && terms.length > 0 ? [] : [printNumber(base, true)]), ...terms].join(
    ` ${operator} `,
  );
}

const isBlock = (expression: Expression) =>
  [...walk(expression)].some(
    (part) => part.kind === 'object' && part.style !== 'inline' && part.entries.length > 0,
  );

const indented = (lines: readonly string[]) =>
  lines.map((line) => `${line},`.replace(/^/gm, '  ')).join('\n');

/** Prints on one line if that takes at most `room` columns. `indent` is the depth of the line. */
function print(expression: Expression, context: Context, room: number, indent: number): string {
  const flat = (part: Expression) => print(part, context, Infinity, indent);
  const below = (part: Expression, lead = 0) =>
    print(part, context, WIDTH - indent - 3 - lead, indent + 2);
  const fits = (text: string) => text.length <= room && !isBlock(expression);
  switch (expression.kind) {
    case 'literal': {
      const { value, hex } = expression;
      if (typeof value === 'string') return quoted(value);
      return typeof value === 'boolean' ? String(value) : printNumber(value, hex);
    }
    case 'reference':
      return context.locals.get(expression.key) ?? 'undefined';
    case 'sum':
      // The sign turns a forgotten argument into an error, where `bytes(undefined)` would be valid.
      return printSum(expression, context.params).replace(/^[A-Za-z_]\w*$/, '+$&');
    case 'object': {
      const { entries, style } = expression;
      if (entries.length === 0) return '{}';
      const line = isBlock(expression)
        ? ''
        : `{ ${entries.map(({ key, value }) => `${key}: ${flat(value)}`).join(', ')} }`;
      if (fits(line)) return line;
      const block = `{\n${indented(entries.map(({ key, value }) => `${key}: ${below(value, key.length + 2)}`))}\n}`;
      return style === 'constant' && context.format === 'ts' ? `${block} as const` : block;
    }
    case 'devnode': {
      const { name, args } = expression;
      const last = args?.at(-1);
      if (!args || !last) return args ? `${name}()` : name;
      const line = isBlock(expression) ? '' : `${name}(${args.map(flat).join(', ')})`;
      if (fits(line)) return line;
      const leading = args.slice(0, -1);
      if (last.kind === 'object' && !leading.some(isBlock)) {
        const head = `${name}(${leading.map((arg) => `${flat(arg)}, `).join('')}`;
        if (head.length < room) return `${head}${print(last, context, 0, indent)})`;
      }
      return `${name}(\n${indented(args.map((arg) => below(arg)))}\n)`;
    }
    case 'function': {
      const params: string[] = [];
      for (const param of expression.params) {
        const plain = /^[A-Za-z_]\w*$/.test(param) ? param : 'argument';
        params.push(freeName(plain, (name) => context.taken.has(name) || params.includes(name)));
      }
      const head = `(${params.map((name) => (context.format === 'ts' ? `${name}: number` : name)).join(', ')}) =>`;
      const line = `${head} ${print(expression.body, { ...context, params }, Infinity, indent)}`;
      if (fits(line)) return line;
      const body = print(expression.body, { ...context, params }, WIDTH - indent - 3, indent + 2);
      return `${head}\n${body.replace(/^/gm, '  ')}`;
    }
    case 'only': {
      const test = `[${expression.abis.map(quoted).join(', ')}].includes(hostAbi)`;
      const line = `${test} ? ${flat(expression.value)} : undefined`;
      return fits(line)
        ? line
        : `${test}\n${`? ${below(expression.value, 2)}\n: undefined`.replace(/^/gm, '  ')}`;
    }
  }
}

/** Lines of words. Nothing in `text` can end one, or make it a directive to a compiler or linter. */
function wrapped(text: string, hanging = ''): string[] {
  const lines = [''];
  for (const word of printable(text).replace(/[@#]/g, '').split(/\s+/)) {
    const line = lines.pop() ?? '';
    if (line === '') lines.push(word);
    else if (line.length + word.length < WIDTH - 3) lines.push(`${line} ${word}`);
    else lines.push(line, `${hanging}${word}`);
  }
  return lines;
}

function comment(text: string, hanging = ''): string {
  return wrapped(text, hanging)
    .map((line) => `// ${line}`)
    .join('\n');
}

/** The comment that an editor shows for a name. */
function hover(text: string): string {
  const lines = wrapped(text).map((line) => line.replaceAll('*/', '* /'));
  const short = `/** ${lines.join(' ')} */`;
  return short.length <= WIDTH
    ? short
    : ['/**', ...lines.map((line) => ` * ${line}`), ' */'].join('\n');
}

function printImports(names: readonly string[], format: ModuleFormat): string {
  const statement = (list: string) =>
    format === 'cjs' ? `const ${list} = require('devnode');` : `import ${list} from 'devnode';`;
  const line = statement(`{ ${names.join(', ')} }`);
  return line.length <= WIDTH ? line : statement(`{\n${indented(names)}\n}`);
}

function printOmissions({ omitted }: Binding): string {
  const byReason = new Map<string, string[]>();
  for (const { name, reason } of omitted)
    byReason.set(reason, [...(byReason.get(reason) ?? []), name]);
  const items = [...byReason].map(([reason, names]) =>
    comment(`- ${names.join(', ')}: ${reason}`, '  '),
  );
  return items.length === 0 ? '' : ['// Left out:', ...items].join('\n');
}

/** A definition's statements. `shared` says that others refer to it. */
function printExport(
  { key, name, expression, exportedOn, notes, variants }: Export,
  context: Context,
  shared: boolean,
): string {
  const { format, locals } = context;
  const local = locals.get(key) ?? name;
  const assign = (head: string, value: Expression) =>
    `${head} = ${print(value, context, WIDTH - head.length - 4, 0)};`;
  const reference: Expression = { kind: 'reference', key };
  // Node finds the named exports of CommonJS by looking for `exports.name =`.
  const exporting = (as: string, value: Expression) => {
    if (format === 'cjs') return [assign(`exports.${name}`, value)];
    if (as === name) return [assign(`export const ${name}`, value)];
    return [assign(`const ${as}`, value), `export { ${as} as ${name} };`];
  };
  let lines = exporting(local, expression);
  if (exportedOn) {
    const only: Expression = { kind: 'only', abis: exportedOn, value: reference };
    lines = [
      assign(`const ${local}`, expression),
      ...exporting(locals.get(`#${key}`) ?? name, only),
    ];
  } else if (format === 'cjs' && shared) {
    lines = [assign(`const ${local}`, expression), ...exporting(local, reference)];
  }
  const [{ usage } = {}] = variants.values();
  const text = [
    ...notes.map((note) => comment(`Note: ${note}.`)),
    ...(usage ? [hover(usage)] : []),
    ...lines,
  ].join('\n');
  return text.includes('\n') ? `\n${text}\n` : text;
}

/** Writes a binding as the source of a module. `origin` says how to make it again. */
export function printModule(binding: Binding, format: ModuleFormat, origin: string): string {
  const { definitions } = binding;
  const parts = definitions.flatMap(({ expression }) => [...walk(expression)]);
  const used = new Set(parts.flatMap((part) => (part.kind === 'devnode' ? part.name : [])));
  if (parts.some(({ kind }) => kind === 'only') || definitions.some(({ exportedOn }) => exportedOn))
    used.add('hostAbi');
  const imports = [...used].sort();
  const referenced = new Set(parts.flatMap((part) => (part.kind === 'reference' ? part.key : [])));

  const exported = new Set(definitions.map(({ name }) => name));
  const taken = new Set(imports);
  const locals = new Map<string, string>();
  for (const { key, name, exportedOn } of definitions) {
    for (const owner of exportedOn ? [`#${key}`, key] : [key]) {
      const local = freeName(
        name,
        (other) => taken.has(other) || (other !== name && exported.has(other)),
      );
      locals.set(owner, local);
      taken.add(local);
    }
  }
  const context = { format, locals, taken, params: [] };
  const statements = definitions.map((definition) =>
    printExport(definition, context, referenced.has(definition.key)),
  );

  const heading = [
    comment(`Generated by ${origin}. Do not edit.`),
    comment(`Checked against the compiler for ${binding.abis.join(', ')}.`),
    ...binding.unchecked.map(({ abi, reason }) =>
      comment(`NOT checked for ${abi}: ${reason}`, '  '),
    ),
    ...binding.doubts.map(({ message }) => comment(`WARNING: ${message}`, '  ')),
    ...(binding.skipped.length > 0
      ? [comment(`Not found, and skipped: ${binding.skipped.join(', ')}`, '  ')]
      : []),
  ];
  const sections = [
    heading.join('\n'),
    format === 'cjs' ? "'use strict';" : '',
    imports.length > 0 ? printImports(imports, format) : '',
    statements.length === 0 && format !== 'cjs' ? 'export {};' : statements.join('\n'),
    printOmissions(binding),
  ];
  return `${sections
    .join('\n\n')
    .replace(/\n{3,}/g, '\n\n')
    .trimEnd()}\n`;
}
