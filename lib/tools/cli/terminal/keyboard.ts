import { beforeEnd } from '../open/session';

function setRaw(isRaw: boolean): void {
  try {
    process.stdin.setRawMode(isRaw);
  } catch {
    // The terminal has gone, and there is nothing left to restore.
  }
}

/**
 * Hands every key of the user's terminal to `onKeys`, until the function that this gives is called
 * or the process ends. Either restores the terminal.
 */
export function captureKeyboard(onKeys: (keys: Buffer) => void, onEnd: () => void): () => void {
  const { stdin } = process;
  const suspend = (): void => {
    setRaw(false);
    process.kill(process.pid, 'SIGSTOP');
    setRaw(true);
  };
  const release = beforeEnd(() => {
    process.off('SIGTSTP', suspend);
    setRaw(false);
    stdin.off('data', onKeys).pause();
  });
  process.on('SIGTSTP', suspend);
  stdin.on('error', onEnd).on('end', onEnd);
  setRaw(true);
  stdin.on('data', onKeys);
  return release;
}
