import { execFile } from 'node:child_process';
import { printable, quote } from '../../../core/arguments/check';
import { BindgenError } from '../error';

/** One error that clang reported. */
export interface Diagnostic {
  readonly file: string;
  readonly line: number;
  readonly column?: number;
  readonly message: string;
}

/** What one run of clang printed. It goes on after errors, so both parts matter. */
export interface ClangOutput {
  readonly stdout: string;
  readonly errors: Diagnostic[];
}

/** The most that clang may print. A syntax tree is many times the size of its source. */
const MAX_MEGABYTES = { preprocessed: 32, tree: 400 };
const TIMEOUT_MS = 300_000;
const COMMON_FLAGS = [
  '-std=gnu11',
  '-Wno-everything',
  '-ferror-limit=0',
  '-fno-caret-diagnostics',
  '-fno-color-diagnostics',
  '-fno-spell-checking',
];

function parseErrors(stderr: string): Diagnostic[] {
  return [...stderr.matchAll(/^(?:(.*?):(\d+):(\d+): |\S+: )?(?:fatal )?error: (.*)$/gm)].map(
    ([, file = '', line = '0', column = '1', message = '']) => ({
      file,
      line: Number(line),
      column: Number(column),
      message,
    }),
  );
}

/** `file:line: message`, safe to print. */
export function formatDiagnostic({ file, line, message }: Diagnostic): string {
  return printable(file === '' ? message : `${file}:${line}: ${message}`);
}

/** Runs clang, or the program that `CLANG` names. A file argument of `-` reads `input`. */
export function runClang(args: readonly string[], input = ''): Promise<ClangOutput> {
  const program = process.env.CLANG || 'clang';
  const megabytes = MAX_MEGABYTES[args.includes('-E') ? 'preprocessed' : 'tree'];
  const options = { maxBuffer: megabytes << 20, timeout: TIMEOUT_MS };
  return new Promise((resolve, reject) => {
    const child = execFile(
      program,
      [...COMMON_FLAGS, ...args],
      options,
      (error, stdout, stderr) => {
        const errors = parseErrors(stderr);
        if (!error || (error.code === 1 && errors.length > 0)) resolve({ stdout, errors });
        else if (error.code === 'ENOENT') {
          const advice =
            "Install it (on Debian and Ubuntu: 'sudo apt install clang linux-libc-dev'), " +
            'or set CLANG to its path.';
          reject(
            new BindgenError(
              `Reading a header needs clang, and ${quote(program)} was not found. ${advice}`,
            ),
          );
        } else if (error.code === 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER') {
          reject(
            new BindgenError(
              `The header is too large: clang printed over ${megabytes} MB about it.`,
            ),
          );
        } else {
          const cause = error.killed ? 'it took over 5 minutes' : (error.signal ?? error.code);
          reject(
            new BindgenError(printable(`${program} failed (${cause}). ${stderr.slice(0, 500)}`)),
          );
        }
      },
    );
    // If clang stops before it has read everything, its exit status says why.
    child.stdin?.on('error', () => {}).end(input);
  });
}
