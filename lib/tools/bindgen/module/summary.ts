import { nameIn, type Omission } from '../definition';
import type { Binding } from './binding';

/** How much is shown without `--verbose`. */
const LIMITS = { names: 4, requestReasons: 8, reasons: 4, doubts: 6 };

const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`;

function some(names: readonly string[], limit: number): string {
  const more = names.length > limit ? ` and ${names.length - limit} more` : '';
  return names.slice(0, limit).join(', ') + more;
}

/** Names by what is said of them, the largest group first. */
function grouped(pairs: readonly (readonly [name: string, text: string])[]): [string, string[]][] {
  const groups = new Map<string, string[]>();
  for (const [name, text] of pairs) groups.set(text, [...(groups.get(text) ?? []), name]);
  return [...groups].sort((a, b) => b[1].length - a[1].length);
}

const byReason = (omissions: readonly Omission[]) =>
  grouped(omissions.map(({ name, reason }) => [name, reason]));

/** What may supply the names that are missing. */
function advice(omissions: readonly Omission[], { skipped }: Binding): string[] {
  const missing = [...new Set(omissions.flatMap((omission) => omission.missing ?? []))];
  if (missing.length === 0) return [];
  const scalar = missing.find((name) => /^(dma_addr|phys_addr|resource_size)_t$/.test(name));
  return [
    `try: if another header defines ${some(missing, LIMITS.names)}, list it under "include" in an overrides file` +
      `${skipped.length > 0 ? ', or name the folder of a skipped include with -I' : ''}. ` +
      (scalar
        ? `Or give the board's own type, as in -D ${scalar}=__u64.`
        : 'A macro can also be given with -D.'),
  ];
}

/** What to tell the user of a binding, a line at a time. The last line has the counts. */
export function summarize(binding: Binding, verbose = false): string[] {
  const { definitions, omitted, unchecked, doubts, skipped, withRequests } = binding;
  const limit = (key: keyof typeof LIMITS) => (verbose ? Infinity : LIMITS[key]);
  const count = (...kinds: string[]) =>
    definitions.filter(({ kind }) => kinds.includes(kind)).length;
  const lines = (label: string, groups: [string, string[]][], most: number) => [
    ...groups
      .slice(0, most)
      .map(([text, names]) => `${label}: ${some(names, limit('names'))}: ${text}`),
    ...(groups.length > most
      ? [
          `${label}: ${groups.slice(most).flatMap(([, names]) => names).length} more, which --verbose lists`,
        ]
      : []),
  ];

  const requests = omitted.filter(({ request }) => request);
  const others = omitted.filter(({ request }) => !request);
  // Functions, strings and the like are never bound, and a header can have hundreds.
  const isNotable = ({ name, missing }: Omission) => missing !== undefined || nameIn(name) !== name;
  const shown = others.length <= limit('names') ? others : others.filter(isNotable);
  const notes = grouped(
    definitions
      .flatMap((definition) => definition.notes)
      .map((note) => {
        const [, name = '', text = ''] = /^((?:(?:struct|union|enum) )?\S+) (.*)/.exec(note) ?? [];
        return [name, text];
      }),
  );
  const bound = count('request', 'number');
  const total =
    requests.length > 0
      ? `${bound} of ${counted(bound + requests.length, 'request')}`
      : counted(bound, 'request');
  const unlisted = others.length - shown.length;
  const noRequests =
    withRequests.length > 0
      ? `the requests are in ${some(withRequests, LIMITS.names)}: bind that, or list it under "export" in an overrides file`
      : 'a request that is a plain number needs an entry under "requests" in an overrides file';

  return [
    ...(skipped.length > 0
      ? [`skipped: includes that were not found: ${some(skipped, limit('names'))}`]
      : []),
    ...lines('left out', byReason(shown), limit('reasons')),
    ...notes
      .slice(0, limit('reasons'))
      .map(
        ([text, [first, ...rest]]) =>
          `note: ${first} ${text}.${rest.length > 0 ? ` The same goes for ${some(rest, limit('names'))}.` : ''}`,
      ),
    ...(notes.length > limit('reasons') ? ['note: --verbose lists more notes'] : []),
    ...lines('not bound', byReason(requests), limit('requestReasons')),
    ...advice(
      requests.length > 0 || shown.length <= LIMITS.names ? [...requests, ...shown] : [],
      binding,
    ),
    ...(bound === 0 &&
    (withRequests.length > 0 || (requests.length === 0 && definitions.length > 0))
      ? [`try: ${noRequests}.`]
      : []),
    ...doubts.slice(0, limit('doubts')).map(({ message }) => `warning: ${message}`),
    ...(doubts.length > limit('doubts')
      ? [
          `warning: the same goes for ${doubts
            .slice(LIMITS.doubts)
            .map(({ name }) => name)
            .join(', ')}`,
        ]
      : []),
    ...unchecked.map(
      ({ abi, reason }) =>
        `warning: not checked for ${abi}, where the module may be wrong: ${reason}`,
    ),
    ...(definitions.length + requests.length === 0
      ? ['warning: the header declares nothing that can be bound']
      : []),
    `Bound ${total}, ${counted(count('type', 'enum'), 'type')} and ${counted(count('constant'), 'constant')}.` +
      (unlisted > 0
        ? ` Left out ${unlisted} more, such as functions and strings, which --verbose lists.`
        : ''),
  ];
}
