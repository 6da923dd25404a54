import { beforeEnd } from '../open/session';

/** A transfer that is over sooner than this shows no bar. */
const DELAY_MS = 500;
const INTERVAL_MS = 100;
const BAR_WIDTH = 24;
const ERASE_LINE = '\r\x1b[K';

function sizeText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  if (power === 0) return `${Math.round(bytes)} B`;
  return `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`;
}

/** Counts the bytes of a transfer, and draws a bar while standard error is a terminal. */
export class Progress {
  bytes = 0;
  /** Takes the bar away. */
  readonly end: () => void;
  readonly #start = performance.now();
  #isDrawn = false;

  constructor(
    private readonly total: number | undefined,
    isWanted: boolean,
  ) {
    const isShown = isWanted && process.stderr.isTTY && process.env.TERM !== 'dumb';
    const timer = isShown ? setInterval(() => this.#draw(), INTERVAL_MS).unref() : undefined;
    this.end = beforeEnd(() => {
      clearInterval(timer);
      if (this.#isDrawn) process.stderr.write(ERASE_LINE);
    });
  }

  #draw(): void {
    const { bytes, total } = this;
    const elapsedMs = performance.now() - this.#start;
    if (elapsedMs < DELAY_MS) return;
    const rate = `${sizeText((bytes * 1000) / elapsedMs)}/s`;
    let line = `${sizeText(bytes)}  ${rate}`;
    if (total) {
      const share = Math.min(1, bytes / total);
      const bar = '#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '.');
      line = `[${bar}] ${Math.floor(share * 100)}%  ${sizeText(bytes)} of ${sizeText(total)}  ${rate}`;
    }
    // A line that wraps could not be erased.
    process.stderr.write(ERASE_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
    this.#isDrawn = true;
  }
}
