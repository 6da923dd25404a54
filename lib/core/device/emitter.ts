import { EventEmitter } from 'node:events';

/**
 * An emitter that learns when it gets a listener. Whatever feeds it events keeps it from being
 * collected, so that is connected no sooner than it is needed.
 */
export abstract class Emitter<
  Events extends Record<keyof Events, unknown[]>,
> extends EventEmitter<Events> {
  /** @internal Called before each listener is added. */
  protected abstract onListener(): void;

  static {
    // `once` goes through these too. A `newListener` listener would not survive `removeAllListeners`.
    for (const name of ['on', 'addListener', 'prependListener'] as const) {
      const inherited = EventEmitter.prototype[name];
      Object.defineProperty(this.prototype, name, {
        configurable: true,
        writable: true,
        value(this: Emitter<object>, ...args: unknown[]): unknown {
          this.onListener();
          return Reflect.apply(inherited, this, args);
        },
      });
    }
  }
}
