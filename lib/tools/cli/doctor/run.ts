// `devnode doctor`.

import { checkBoard, checkPath } from '../../../core/diagnosis/checks';
import type { Finding, FindingCode } from '../../../core/diagnosis/finding';
import { UsageError } from '../failure';
import { counted, print, printJson } from '../terminal/output';
import { inspect } from './inspect';

/** What a healthy board has too. */
const USUAL: FindingCode[] = ['console', 'in-use', 'bus-disabled'];

function linesOf({ code, path, problem, fix }: Finding, label: string): string[] {
  return [`${label}: ${path}: ${code}`, `  ${problem}`, `  Fix: ${fix}`, ''];
}

/** Runs `devnode doctor`. */
export async function doctor(
  path: string | undefined,
  { json }: { json?: boolean },
): Promise<void> {
  if (path === '') throw new UsageError('The path is empty.');
  const findings = inspect(path === undefined ? checkBoard() : checkPath(path));
  const isNote = ({ code }: Finding): boolean =>
    code === 'cannot-check' || (path === undefined && USUAL.includes(code));
  const [problems, notes] = [findings.filter((one) => !isNote(one)), findings.filter(isNote)];
  if (problems.length > 0) process.exitCode = 1;
  if (json) return printJson([...problems, ...notes]);

  const isPartial = notes.some(({ code }) => code === 'cannot-check');
  const count = problems.length > 0 ? counted(problems.length, 'problem') : 'no problem';
  await print([
    ...problems.flatMap((one) => linesOf(one, 'problem')),
    ...notes.flatMap((one) => linesOf(one, 'note')),
    `Found ${count}${isPartial ? ', but not everything could be checked' : ''}.`,
  ]);
}
