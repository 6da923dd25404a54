import type { Diagnostic } from './clang';
import { indexAt, type Preprocessed } from './preprocessed';
import {
  constantsIn,
  enumsIn,
  type Statement,
  statementsOf,
  typesDefinedBy,
  withoutAttributes,
} from './statements';

/** A declaration that was taken out of the code. */
export interface Dropped {
  readonly offset: number;
  readonly error: Diagnostic;
  /** The value of an enumerator or a constant, as C. */
  readonly initializer?: string;
}

/** `struct s { ... } PACKED;` compiles without the macro, as a variable that is not packed. */
const UNKNOWN_ATTRIBUTE =
  /^\s*(?:struct|union|enum)\b.*\}\s*(__\w+|\w*(?:PACK|ALIGN|ATTR)\w*|_*packed_*)\s*;$/s;

/** `module_init(start)` with no semicolon would begin a function in the old style. */
const LONE_CALL = /^\s*[a-z]\w*\s*\([^;{]*\)$/;

/** An annotation or a macro call that the kernel's own headers would have defined. */
const KERNEL_SYNTAX = /\b__(?![us]\d|[lb]e\d)\w+|\b[A-Z][A-Z\d_]{2,}\b|^\s*\w+\s*\(/m;

/**
 * Takes out of the code whatever does not compile, a declaration at a time. clang's own recovery
 * from errors guesses at types, so nothing is measured until the code compiles without any.
 */
export class Pruner {
  /** By name, which for a tag is such as `struct name`. */
  readonly dropped = new Map<string, Dropped>();
  readonly #source: Preprocessed;
  readonly #code: string;
  readonly #statements: Statement[];
  readonly #starts: number[];

  /** Starts with the bodies of functions, which never bear on a layout. */
  constructor(source: Preprocessed) {
    this.#source = source;
    this.#code = source.code;
    this.#statements = statementsOf(this.#code);
    this.#starts = this.#statements.map(({ start }) => start);
    for (const statement of this.#statements) {
      const { start, body, end } = statement;
      if (body !== undefined) source.erase(body, end, ';');
      else if (LONE_CALL.test(this.#text(statement))) source.erase(start, end);
      const [, name] = UNKNOWN_ATTRIBUTE.exec(withoutAttributes(this.#text(statement))) ?? [];
      const origin = source.originOf(end - 1);
      if (name === undefined || !origin) continue;
      const message = `use of undeclared identifier '${name}'`;
      this.#drop(statement, { file: origin.file.path, line: origin.line, message });
    }
  }

  #text({ start, end, body }: Statement): string {
    return this.#code.slice(start, body ?? end);
  }

  #statementAt(error: Diagnostic): Statement | undefined {
    return this.#statements[indexAt(this.#starts, this.#source.offsetOf(error) ?? -1)];
  }

  #record(name: string, dropped: Dropped): void {
    if (!this.dropped.has(name)) this.dropped.set(name, dropped);
  }

  #declaredBy(statement: Statement): { name: string; initializer?: string }[] {
    const text = this.#text(statement);
    const types = typesDefinedBy(text).map((name) => ({ name }));
    return [...types, ...enumsIn(text).flat(), ...constantsIn(text)];
  }

  #drop(statement: Statement, error: Diagnostic): void {
    this.#source.erase(statement.start, statement.end);
    for (const { name, initializer } of this.#declaredBy(statement))
      this.#record(name, { offset: statement.end - 1, error, initializer });
  }

  /** Drops one enumerator, with those that count on from it. Gives whether the error was in one. */
  #dropEnumerator(statement: Statement, offset: number, error: Diagnostic): boolean {
    const at = offset - statement.start;
    for (const members of enumsIn(this.#text(statement))) {
      const first = members.findIndex(({ start, end }) => start <= at && at < end);
      if (first < 0) continue;
      const next = members.findIndex(({ initializer }, index) => index > first && initializer);
      for (const { name, initializer, start, end } of members.slice(
        first,
        next < 0 ? undefined : next,
      )) {
        this.#source.erase(statement.start + start, statement.start + end);
        this.#record(name, { offset, error, initializer });
      }
      return true;
    }
    return false;
  }

  /** Of two definitions of a name there is no telling which a request means, so both go. */
  #dropNamesakes(statement: Statement, error: Diagnostic): void {
    const named = /^redefinition of (?:enumerator )?'(\w+)'/.exec(error.message)?.[1];
    const names = this.#declaredBy(statement)
      .map(({ name }) => name)
      .filter((name) => named === undefined || name.split(' ').at(-1) === named);
    for (const other of this.#statements) {
      if (named !== undefined && !this.#text(other).includes(named)) continue;
      if (this.#declaredBy(other).some(({ name }) => names.includes(name)))
        this.#drop(other, error);
    }
  }

  /** Whether an error is a slip of the keyboard, which no missing header would explain. */
  isTypo(error: Diagnostic): boolean {
    const statement = this.#statementAt(error);
    const text = statement ? withoutAttributes(this.#text(statement)) : '';
    return /^(expected|extraneous) /.test(error.message) && !KERNEL_SYNTAX.test(text);
  }

  /** Drops the declarations that these errors are in. Gives whether that changed the code. */
  prune(errors: readonly Diagnostic[]): boolean {
    const before = this.#source.code;
    for (const error of errors) {
      const statement = this.#statementAt(error);
      const offset = this.#source.offsetOf(error);
      if (!statement || offset === undefined) continue;
      const located = this.#source.locate(error);
      if (error.message.includes('redefinition') && !this.#source.originOf(offset)?.file.system)
        this.#dropNamesakes(statement, located);
      if (!this.#dropEnumerator(statement, offset, located)) this.#drop(statement, located);
    }
    return this.#source.code !== before;
  }
}
