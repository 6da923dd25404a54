import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { decodeSource, readSource } from '../source-text';
import { sharedIncludeDir, systemIncludeDirs, type Target } from '../targets';
import { ABI_STAND_INS, COMMON_STAND_INS } from './stand-ins';

const inUse = new Set<Workspace>();

/** Deletes the folders of the runs that are under way, for a process that is about to die. */
export function removeWorkspaces(): void {
  for (const workspace of inUse) workspace.remove();
}

/** A temporary folder with what clang needs besides the user's files. */
export class Workspace {
  readonly #dir = mkdtempSync(join(tmpdir(), 'devnode-bindgen-'));
  readonly #written = new Set<string>();
  /** For each file that was looked at, its copy in UTF-8 if it needs one. */
  readonly #copies = new Map<string, string | undefined>();
  #overlay: string | undefined;

  /** Changes whenever clang would now read a file differently. */
  revision = 0;

  constructor() {
    inUse.add(this);
  }

  /** Makes clang see a file as plain UTF-8, under its own name. */
  normalize(path: string): void {
    const file = resolve(path);
    if (this.#copies.has(file)) return;
    const bytes = readSource(file, 'header');
    const text = Buffer.from(decodeSource(bytes));
    this.#copies.set(file, undefined);
    if (text.equals(bytes)) return;

    const copy = join(this.#dir, `copy-${++this.revision}.h`);
    writeFileSync(copy, text);
    this.#copies.set(file, copy);
    const roots = [...this.#copies]
      .filter(([, contents]) => contents !== undefined)
      .map(([name, contents]) => ({ type: 'file', name, 'external-contents': contents }));
    // A new file each time, since clang may be reading the last one for another ABI.
    this.#overlay = join(this.#dir, `overlay-${this.revision}.json`);
    writeFileSync(
      this.#overlay,
      JSON.stringify({ version: 0, 'use-external-names': false, roots }),
    );
  }

  /** A file's text. One that a `#line` directive made up has none. */
  textOf(path: string): string {
    return existsSync(path) ? decodeSource(readSource(path, 'header')) : '';
  }

  /** Writes a file into the folder, and gives its path. */
  save(name: string, contents: Buffer): string {
    writeFileSync(join(this.#dir, name), contents);
    return join(this.#dir, name);
  }

  /** The preprocessor's flags for finding files on one target. */
  searchFlags(target: Target): string[] {
    const installed = systemIncludeDirs(target);
    const dirs = [...(installed ?? [sharedIncludeDir()]), this.#standIns('all', COMMON_STAND_INS)];
    return [
      '-nostdlibinc',
      ...(installed ? [] : ['-ffreestanding', '-isystem', this.#standIns('abi', ABI_STAND_INS)]),
      // Not -isystem, which would put them before clang's own stddef.h and stdint.h.
      ...dirs.flatMap((dir) => ['-idirafter', resolve(dir)]),
      ...(this.#overlay ? ['-ivfsoverlay', this.#overlay] : []),
      // With -MG, an include that is not found goes into the list of dependencies and is no error.
      ...['-MD', '-MF', this.#dependencies(target), '-MT', 'all', '-Xclang', '-MG'],
    ];
  }

  #dependencies({ abi }: Target): string {
    return join(this.#dir, `${abi}.d`);
  }

  /** The includes that the last run for a target did not find. Those found have whole paths. */
  missingIncludes(target: Target): string[] {
    const file = this.#dependencies(target);
    const words = existsSync(file) ? readFileSync(file, 'utf8').match(/(?:\\ |\S)+/g) : null;
    return (words ?? [])
      .slice(1)
      .map((word) => word.replace(/\\([ #])|\$(\$)/g, '$1$2'))
      .filter((name) => !/^(\\|-|<stdin>)$/.test(name) && !(isAbsolute(name) && existsSync(name)));
  }

  #standIns(name: string, headers: Readonly<Record<string, string>>): string {
    const root = join(this.#dir, name);
    if (this.#written.has(name)) return root;
    this.#written.add(name);
    for (const [header, text] of Object.entries(headers)) {
      mkdirSync(dirname(join(root, header)), { recursive: true });
      const guard = `DEVNODE_${header.replace(/\W/g, '_')}`;
      writeFileSync(join(root, header), `#ifndef ${guard}\n#define ${guard}\n${text}\n#endif\n`);
    }
    return root;
  }

  /** Deletes the folder. */
  remove(): void {
    inUse.delete(this);
    rmSync(this.#dir, { recursive: true, force: true });
  }
}
