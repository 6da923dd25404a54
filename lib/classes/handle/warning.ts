import { quote } from '../../core/arguments/check';

const warnings = new Set<string>();

/** Warns that a driver takes a setting and ignores it, once for each device and text. */
export function warnIgnored(path: string, text: string): void {
  const message = `${quote(path)}: ${text}`;
  if (warnings.has(message)) return;
  warnings.add(message);
  process.emitWarning(message, { code: 'DEVNODE_IGNORED_SETTING' });
}
