import type { Abi } from 'devnode';
import { systemIncludeDirs, type Target } from '../targets';
import type { Translation } from '../translate/translate';

/** An ABI for which the stand-in headers were not enough. */
export interface Gap {
  readonly abi: Abi;
  readonly reason: string;
  /** The keys of the declarations that compile only where the real headers are installed. */
  readonly lost: ReadonlySet<string>;
}

/** How to get an ABI's own headers. */
export function installAdvice({ debian }: Target): string {
  return `on Debian and Ubuntu, install libc6-dev-${debian}-cross`;
}

/** The ABIs that lack something only for want of their C library. `skipped` is missing on all. */
export function gapsOf(translations: readonly Translation[], skipped: readonly string[]): Gap[] {
  const complete = translations.filter(({ unit }) => systemIncludeDirs(unit.target));
  return translations.flatMap((translation) => {
    const { unit, omissions } = translation;
    if (complete.includes(translation)) return [];
    const lost = [...omissions.values()].filter(
      ({ name, missing }) => missing && complete.some(({ definitions }) => definitions.has(name)),
    );
    const [first] = lost;
    if (!first) return [];
    const header = unit.skipped.find((name) => !skipped.includes(name));
    const cause = `${first.name}: ${header ? `'${header}' file not found` : first.reason}`;
    return {
      abi: unit.target.abi,
      reason: `${cause} (${installAdvice(unit.target)})`,
      lost: new Set(lost.map(({ name }) => name)),
    };
  });
}
