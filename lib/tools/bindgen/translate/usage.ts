import type { RequestOverride } from '../overrides';

/** A request's hover: what a call takes and gives, then how it waits, then the overrides' comment. */
export function usageOf(
  { arg, type, status, waits, ordered, keeps, comment }: RequestOverride,
  params: readonly string[],
  byAddress: boolean,
): string {
  const spelling = type
    ?.replace(/__devnode_param_(\d+)/g, (_, index) => params[Number(index)] ?? '')
    .replace(/\s+/g, ' ')
    .trim();
  // An array's length is often a long expression, which says less than the parameter's name.
  const value = spelling ? `\`${spelling.replace(/\[[^\]]{20,}\]/, '[]')}\`` : 'bytes';
  const both = (text: string) =>
    status ? `\`{ status, value }\`: the return value, and ${text}` : text;
  const calls = {
    none: 'Takes no argument, and gives the return value.',
    value: `Takes ${byAddress ? 'an address' : 'an integer, passed by value'}, and gives the return value.`,
    set: `Takes ${value}, and gives the return value.`,
    get: `Takes no argument, and gives ${both(value)}.`,
    update: `Takes ${value}, and gives ${both('it back as the driver left it')}.`,
  };
  const turns = typeof ordered === 'string' ? `Calls with the same \`${ordered}\`` : 'Its calls';
  return [
    params.length > 0 &&
      `Call it with ${params.map((name) => `\`${name}\``).join(', ')} to get the request.`,
    calls[arg ?? 'none'],
    waits && "It can sleep until an event, and does not hold up the device's other calls.",
    ordered && `${turns} run in order.`,
    keeps && 'The driver keeps its pointers, so they are addresses.',
    comment,
  ]
    .filter(Boolean)
    .join(' ');
}
